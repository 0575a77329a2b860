import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { describe } from '../../hl7v2/syntax/problem.js';
import { looksLikeV2, splitFile } from '../../hl7v2/syntax/split-file.js';
import type { FileKind } from '../input-files.js';

export interface Place {
  file: string;
  /** Which of the file's HL7 v2 messages, from 1. */
  number?: number;
  isOneOfMany?: boolean;
}

export interface FileMessage extends Required<Place> {
  bytes: Buffer;
}

/** Engines give v2 files any extension or none, so the content counts too. */
export const V2_FILES: FileKind = {
  name: 'HL7 v2',
  matches: (path) =>
    statSync(path, { throwIfNoEntry: false })?.isFile() === true &&
    (/\.(hl7|er7)$/i.test(path) || looksLikeV2(startOf(path))),
};

function startOf(path: string): Buffer {
  const start = Buffer.alloc(1024);
  const descriptor = openSync(path, 'r');
  try {
    return start.subarray(0, readSync(descriptor, start));
  } finally {
    closeSync(descriptor);
  }
}

/** A file's messages, and what is wrong with the file as a whole. */
export function v2MessagesIn(file: string, content: Buffer): { messages: FileMessage[]; problems: string[] } {
  const { messages, problems } = splitFile(content);
  const isOneOfMany = messages.length > 1;
  return {
    messages: messages.map((bytes, at) => ({ file, number: at + 1, isOneOfMany, bytes: Buffer.from(bytes) })),
    problems: problems.map(describe),
  };
}

export function placeOf({ file, number = 1, isOneOfMany = false }: Place): string {
  return isOneOfMany ? `${file}, message ${number}` : file;
}
