// `npm run test:unit`. It starts no servers.
import all from '../../jest.config.js';
import { unitTests } from './suites.js';

export default { ...all, rootDir: '../..', testMatch: unitTests(), globalSetup: undefined, globalTeardown: undefined };
