import type { Endpoint } from '../endpoint.js';
import type { Services } from '../services.js';

export const senderRoutes: (services: Services) => Endpoint[] = () => [];
