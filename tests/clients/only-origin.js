import { Socket } from 'node:net';

// Loaded before a client's command: a connection to anything but the gateway ends it before it is made.
const { hostname, port } = new URL(process.env.ONLY_ORIGIN);
const { connect } = Socket.prototype;

Socket.prototype.connect = function (...args) {
  const [options] = args.flat();
  if (options?.host !== hostname || String(options.port) !== port) {
    console.error(`The client tried to connect to ${options?.host}:${options?.port}`);
    process.exit(97);
  }
  return connect.apply(this, args);
};
