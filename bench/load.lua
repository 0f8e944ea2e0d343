-- Sends the requests of a file in turn for some seconds, then waits for every answer. wrk alone would
-- hang up on those in flight, whose work would spill into the next round and blur the count of stored rows.
local ffi = require('ffi')
ffi.cdef([[
  typedef struct { long seconds; long microseconds; } moment;
  int gettimeofday(moment *, void *);
  int getpid(void);
  int kill(int, int);
]])
local SIGINT = 2
local moment = ffi.new('moment')
local function now()
  ffi.C.gettimeofday(moment, nil)
  return tonumber(moment.seconds) + tonumber(moment.microseconds) / 1e6
end

local requests = {}
local seconds, firstNumber, refusal, cache, started, worker
-- wrk builds one request to check it, and never sends that one.
sent = -1
answered, refused, wrong, elapsed, example = 0, 0, 0, 0, ''

function setup(thread)
  worker = thread
end

function init(args)
  seconds, firstNumber, refusal, cache = tonumber(args[3]), tonumber(args[4]), tonumber(args[5]), args[6]
  for text in assert(io.open(args[1], 'rb')):read('*a'):gmatch('[^%z]+') do
    local from, to = text:find(args[2], 1, true)
    requests[#requests + 1] = from and { text:sub(1, from - 1), text:sub(to + 1) } or { text }
  end
end

function request()
  if sent == 0 then started = now() end
  if elapsed >= seconds then return '' end
  sent = sent + 1
  local parts = requests[sent % #requests + 1]
  if not parts[2] then return parts[1] end
  return parts[1] .. string.format('%.0f', firstNumber + sent) .. parts[2]
end

function response(status, headers, body)
  if status == refusal then
    refused = refused + 1
  elseif status < 200 or status > 299 then
    wrong, example = wrong + 1, status .. ' ' .. body:sub(1, 300)
  elseif cache ~= 'any' and (headers['X-Cache'] or headers['x-cache']) ~= cache then
    wrong, example = wrong + 1, 'X-Cache is not ' .. cache
  else
    answered = answered + 1
  end
  elapsed = now() - started
  -- Only a signal ends wrk before its duration.
  if elapsed >= seconds and answered + refused + wrong == sent then ffi.C.kill(ffi.C.getpid(), SIGINT) end
end

function done(summary)
  local errors = summary.errors
  io.write(string.format(
    '\n{"sent":%d,"answered":%d,"refused":%d,"wrong":%d,"elapsed":%f,"socketErrors":%d}\n%s',
    worker:get('sent'), worker:get('answered'), worker:get('refused'), worker:get('wrong'), worker:get('elapsed'),
    errors.connect + errors.read + errors.write + errors.timeout, worker:get('example')
  ))
end
