import { setTimeout as sleep } from 'node:timers/promises';
import { backOff } from '../async/timing.js';
import { looksLikeV2 } from '../hl7v2/syntax/split-file.js';
import { FHIR_FILES, inputFiles, readInput } from './input-files.js';
import { checkRemote } from './remote.js';
import { isListenerUrl, v2Sender } from './hl7v2/send-v2.js';
import type { Result, Sender, SendOptions } from './sender.js';
import { COULD_NOT_RUN, FAILED, print, printJson, Progress } from './terminal.js';
import { placeOf, V2_FILES, v2MessagesIn, type Place } from './hl7v2/v2-files.js';

/** Sends in order, and stops at the first message whose fate is unknown, so that none overtakes it. */
export async function send(paths: string[], options: SendOptions): Promise<void> {
  const isToListener = isListenerUrl(options.url);
  const files = inputFiles(paths, isToListener ? [V2_FILES] : [FHIR_FILES, V2_FILES]);
  if (!isToListener) checkRemote(options);
  if (!/^mllps:/.test(options.url) && (options.ca ?? options.cert ?? options.key) !== undefined)
    throw new Error('--ca, --cert and --key need a --url that starts with mllps://');
  const progress = new Progress(files.length);
  let [total, accepted, unanswered] = [files.length, 0, 0];
  let fhir: Sender | undefined;
  let v2: Sender | undefined;

  /** Gives whether to go on. */
  const settle = (place: Place, outcome: Result): boolean => {
    progress.clear();
    show(place, outcome, options);
    const { result } = outcome;
    if (result === 'ok' || result === 'accepted') accepted++;
    else if (result === 'sent') unanswered++;
    else process.exitCode = result === 'unsent' ? COULD_NOT_RUN : FAILED;
    return result !== 'unsent';
  };
  const sendFile = async (file: string): Promise<boolean> => {
    const bytes = readInput(file);
    if (!isToListener && !looksLikeV2(bytes)) {
      fhir ??= await (await import('./send-fhir.js')).fhirSender(options);
      return settle({ file }, await deliver(fhir, bytes, options));
    }
    v2 ??= await v2Sender(options);
    const { messages, problems } = v2MessagesIn(file, bytes);
    total += Math.max(0, messages.length - 1);
    // A batch that was cut short may end in half a message, and what is sent cannot be taken back.
    if (problems.length > 0)
      return settle(
        { file },
        { status: null, result: 'refused', errors: [...problems, 'Nothing of this file was sent'] },
      );
    for (const message of messages) if (!settle(message, await deliver(v2, message.bytes, options))) return false;
    return true;
  };

  try {
    for (const [done, file] of files.entries()) {
      progress.update(done);
      if (!(await sendFile(file))) break;
    }
  } finally {
    v2?.close?.();
  }
  if (options.format === 'text' && total > 1)
    print(
      `${accepted} of ${total} accepted${unanswered > 0 ? `, and ${unanswered} sent with no answer asked for` : ''}`,
    );
}

/** Reliable messaging: with no answer, or one that says to try later, the very same message is sent again. */
async function deliver(sender: Sender, bytes: Buffer, { retries }: SendOptions): Promise<Result> {
  const body = sender.prepare(bytes);
  for (let tries = 1; ; tries++) {
    const outcome = await sender.send(body).catch((error: unknown): Result => ({
      status: null,
      result: 'unsent',
      errors: [(error as Error).message],
    }));
    if ((outcome.result !== 'unsent' && outcome.result !== 'transient-error') || tries > retries) return outcome;
    await sleep(Math.max(backOff(tries, 250, 10_000), outcome.retryAfterMs ?? 0));
  }
}

function show(place: Place, { status, code, result, errors, response }: Result, { format }: SendOptions): void {
  if (format === 'json') printJson({ file: place.file, number: place.number, status, code, result, errors, response });
  else
    print(
      [`${placeOf(place)}: ${code ?? status ?? 'no answer'} ${result}`, ...errors.map((error) => `  ${error}`)].join(
        '\n',
      ),
    );
}
