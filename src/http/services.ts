import type { Config } from '../config/load-config.js';
import type { Pull } from '../delivery/pull.js';
import type { RabbitMq } from '../delivery/rabbitmq.js';
import type { Publication } from '../messaging/capability-statement.js';
import type { Channel } from '../messaging/channel.js';
import type { FlowParts } from '../messaging/process-message.js';
import type { Monitor } from '../observability/monitor.js';
import type { BodyReader } from './body-reader.js';
import type { Callers } from './callers.js';
import type { RateLimit } from './rate-limit.js';

/** What the routes work with. */
export interface Services extends FlowParts {
  config: Config;
  channels: readonly Channel[];
  gateway: Publication;
  monitor: Monitor;
  callers: Callers;
  bodies: BodyReader;
  rates: RateLimit;
  /** The routes' queues and the receivers' callback queues. */
  queueNames: readonly string[];
  pull: Pull;
  rabbitMq?: RabbitMq;
  stopping: AbortSignal;
}
