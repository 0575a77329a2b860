export default {
  roots: ['<rootDir>/src', '<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  transform: { '\\.ts$': ['@swc/jest', { jsc: { parser: { syntax: 'typescript' }, target: 'es2022' } }] },
  globalSetup: '<rootDir>/test/support/start-services.js',
  globalTeardown: '<rootDir>/test/support/stop-services.js',
  setupFilesAfterEnv: ['<rootDir>/test/support/cleanup.ts', '<rootDir>/test/support/keep-sqlite.ts'],
  coverageProvider: 'v8',
  // The console runs in a browser, where Jest cannot count.
  collectCoverageFrom: ['src/**/*.ts', '!src/console/**'],
  coverageReporters: ['text', 'json', 'html'],
  testTimeout: 120_000,
  // Each worker needs a virtual host of its own, and a broker that is given has only the one.
  maxWorkers: process.env.TEST_AMQP_URL ? 1 : 3,
  // A worker keeps what its earlier files loaded, and gets slower as its heap grows.
  workerIdleMemoryLimit: '600MB',
};
