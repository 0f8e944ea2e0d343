import { afterAll, beforeAll, expect, it } from 'vitest';
import { pipe, startGateway } from '../support/gateway.js';

let running;
beforeAll(async () => {
  running = await startGateway({
    files: { 'echo.pipe': pipe("%\nSELECT {{String(word, 'default')}} AS word") },
  });
});
afterAll(() => running.stop());

const NAMED = 'Content-Disposition: form-data; name="word"';
const post = (path, head, value) =>
  running.call(path, {
    method: 'POST',
    headers: { 'Content-Type': 'multipart/form-data; boundary=edge' },
    body: `--edge\r\n${head}\r\n\r\n${value}\r\n--edge--\r\n`,
  });

it.for([
  [NAMED, 'año', 'año'],
  [NAMED, '\ufeffaño', 'año'],
  [NAMED, '', ''],
  [`${NAMED}\r\nContent-Transfer-Encoding: base64`, 'YcOxbw==', 'año'],
])('the parameter in %j, %j, is %j', async ([head, value, word]) => {
  expect((await post('/v0/pipes/echo.json', head, value)).json.data).toEqual([{ word }]);
});

it.for([
  ['/v0/pipes/echo.json', 'Content-Type: text/plain'],
  ['/v0/pipes/echo.json', 'Content-Disposition: form-data'],
  ['/v0/datasources', 'Content-Disposition: form-data'],
])('%s refuses a part with only %j', async ([path, head]) => {
  expect(await post(path, head, 'x')).toMatchObject({
    status: 400,
    json: { code: 'invalid_body', error: 'The multipart body is malformed or cut short' },
  });
});
