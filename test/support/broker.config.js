// `npm run test:broker`.
import all from '../../jest.config.js';
import { brokerTests } from './suites.js';

export default { ...all, rootDir: '../..', testMatch: brokerTests(), testNamePattern: 'RabbitMQ' };
