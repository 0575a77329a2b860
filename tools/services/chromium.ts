import { findProgram } from './processes.js';

/** The headless shell comes first, as it opens a page with much less work. */
export function chromiumProgram(): string | undefined {
  const names = ['chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome'];
  return names.map((name) => findProgram(name)).find((path) => path !== undefined);
}
