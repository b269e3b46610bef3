// Cloud SDKs know real hosts and metadata addresses. With this loaded, a process cannot connect to any of them.
import { Socket } from 'node:net';

// oxlint-disable-next-line typescript/unbound-method
const { connect } = Socket.prototype;

Socket.prototype.connect = function (...args) {
  const [first, second] = args.flat();
  const host = typeof first === 'object' ? first.host : second;
  if (typeof host === 'string' && !/^(127\.0\.0\.1|::1|localhost)$/.test(host)) {
    const error = new Error(`a test may not connect to ${host}`);
    // An SDK would catch the error and try elsewhere, so it also fails the process.
    queueMicrotask(() => {
      throw error;
    });
    throw error;
  }
  return connect.apply(this, args);
};
