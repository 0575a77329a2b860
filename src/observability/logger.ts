import type { Writable } from 'node:stream';
import { styleText } from 'node:util';
import winston from 'winston';
import { LogOutput } from './log-output.js';

export type LogLevel = 'error' | 'warn' | 'info' | 'debug';

export interface LogSettings {
  logLevel: LogLevel;
  logFormat: 'auto' | 'json' | 'text';
}

type Line = winston.Logform.TransformableInfo;

/** The logger's event for lines that could not be written. Its argument is their number. */
export const LINES_DROPPED = 'linesDropped';

const OUTPUT = Symbol.for('message');
const COLOURS = { error: 'red', warn: 'yellow', info: 'green', debug: 'gray' } as const;
// Of use to machines, and noise on a terminal.
const NOT_IN_TEXT = ['timestamp', 'level', 'message', 'requestId', 'traceId', 'bundleId'];

/** One JSON object a line, or on a terminal one readable line. */
export function createLogger(
  { logLevel, logFormat }: LogSettings,
  stream: Writable & { isTTY?: boolean },
): winston.Logger {
  const isTerminal = stream.isTTY === true;
  const isText = logFormat === 'text' || (logFormat === 'auto' && isTerminal);
  const render = (line: Line): string => (isText ? asText(line, isTerminal) : JSON.stringify(line));
  const format = winston.format((line) => Object.assign(line, { [OUTPUT]: render(line) }));
  const output = new LogOutput(
    stream,
    (count) => render({ timestamp: new Date().toISOString(), level: 'warn', message: 'log lines dropped', count }),
    (count) => logger.emit(LINES_DROPPED, count),
  );
  const transport = new winston.transports.Stream({ stream: output, eol: '\n' });
  // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- winston types its transports as interfaces
  const logger: winston.Logger = winston.createLogger({ level: logLevel, format: format(), transports: [transport] });
  return logger;
}

function asText(line: Line, inColour: boolean): string {
  const level = line.level.toUpperCase().padEnd(5);
  const fields = Object.entries(line)
    .filter(
      ([key, value]) =>
        !NOT_IN_TEXT.includes(key) &&
        value !== null &&
        value !== undefined &&
        !(Array.isArray(value) && value.length === 0),
    )
    // Quoting keeps a sender's text from posing as another field or line.
    .map(([key, value]) => `${key}=${/^[\w./:,^-]+$/.test(String(value)) ? String(value) : JSON.stringify(value)}`);
  const shownLevel = inColour ? styleText(COLOURS[line.level as LogLevel], level) : level;
  return [String(line.timestamp).slice(11, 23), shownLevel, String(line.message), ...fields].join(' ');
}
