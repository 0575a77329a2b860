import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// On the global object, as Jest loads this file once as a set-up file and once as an import.
const undo = (globalThis.undoAfterTest ??= []);

/** Runs after the test, last registered first. */
export function afterTest(step) {
  undo.push(step);
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'fhir-gateway-test-'));
  afterTest(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

if (!globalThis.undoIsRegistered) {
  globalThis.undoIsRegistered = true;
  afterEach(async () => {
    while (undo.length > 0) await undo.pop()();
  });
}
