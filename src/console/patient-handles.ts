/** A number, and perhaps one kind of it. */
export interface PatientChoice {
  patient: string;
  kind?: string;
}

/**
 * A patient's number must stay out of the address, the history and the browser's storage. An address holds a random
 * handle in its place, which means something only until the tab is reloaded or the operator signs out.
 */
export class PatientHandles {
  readonly #patients = new Map<string, PatientChoice>();

  handleOf({ patient, kind }: PatientChoice): string {
    const known = [...this.#patients].find(([, own]) => own.patient === patient && own.kind === kind);
    if (known !== undefined) return known[0];
    // Not randomUUID, which a browser offers only over HTTPS or on localhost.
    const letters = [...crypto.getRandomValues(new Uint8Array(12))].map((byte) => 97 + (byte % 26));
    const handle = String.fromCharCode(...letters);
    this.#patients.set(handle, { patient, kind });
    return handle;
  }

  patientOf(handle: string): PatientChoice | undefined {
    return this.#patients.get(handle);
  }

  forget(): void {
    this.#patients.clear();
  }
}
