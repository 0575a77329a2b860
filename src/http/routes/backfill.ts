import type { Endpoint } from '../endpoint.js';
import type { Services } from '../services.js';

export const backfillRoutes: (services: Services) => Endpoint[] = () => [];
