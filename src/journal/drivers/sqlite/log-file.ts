// SQLite's write-ahead log as a file: https://sqlite.org/fileformat2.html#wal_file_format
const HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;

/** Where the last commit ends up to which every frame has its right checksum. */
export function soundLength(log: Buffer): number {
  if (log.length < HEADER_BYTES) return 0;
  const isBigEndian = (log.readUInt32BE(0) & 1) === 1;
  const frameBytes = FRAME_HEADER_BYTES + log.readUInt32BE(8);
  // The sum runs on from the header's through all frames, so a frame left from an earlier log fails too.
  let [first, second] = [log.readUInt32BE(24), log.readUInt32BE(28)];
  const word = (at: number): number => (isBigEndian ? log.readUInt32BE(at) : log.readUInt32LE(at));
  const add = (from: number, to: number): void => {
    for (let at = from; at < to; at += 8) {
      first = (first + word(at) + second) >>> 0;
      second = (second + word(at + 4) + first) >>> 0;
    }
  };
  let length = HEADER_BYTES;
  for (let frame = HEADER_BYTES; frame + frameBytes <= log.length; frame += frameBytes) {
    add(frame, frame + 8);
    add(frame + FRAME_HEADER_BYTES, frame + frameBytes);
    if (first !== log.readUInt32BE(frame + 16) || second !== log.readUInt32BE(frame + 20)) break;
    const isCommit = log.readUInt32BE(frame + 4) !== 0;
    if (isCommit) length = frame + frameBytes;
  }
  return length;
}
