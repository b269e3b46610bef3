// Cloud SDKs know real hosts and metadata addresses. With this loaded, a process cannot connect to any of them.
import { Socket } from 'node:net';

// oxlint-disable-next-line typescript/unbound-method
const { connect } = Socket.prototype;

Socket.prototype.connect = function (...args) {
  const [first, second] = args.flat();
  const host = typeof first === 'object' ? first.host : second;
  if (typeof host === 'string' && !/^(127\.0\.0\.1|::1|localhost)$/.test(host)) {
    throw new Error(`a test may not connect to ${host}`);
  }
  return connect.apply(this, args);
};
