export { applyUpdate } from './updates/apply-update.js';
export { consume, type Consumer, type ConsumerOptions } from './consume.js';
export { GatewayError } from './http/gateway-client.js';
export { failure, Rejection, Unavailable } from './handler.js';
export type { AnyResource, Delivery, Handler, HandlerResult, Reply, ResponseCode } from './handler.js';
