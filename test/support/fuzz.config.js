// `npm run fuzz`. The variable is set here, as the shells of Linux and Windows have no common way to set one.
import all from '../../jest.config.js';

process.env.FUZZ_RUNS ??= '70000';

export default { ...all, rootDir: '../..' };
