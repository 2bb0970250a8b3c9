// Which rows the manual shows, and what it says of them. The other rows are for tuning.

/** Whole jobs for the README's chart: ten at most, with the worst loss among them. */
export const CHART_ROWS = {
  'protocol-postgres': 'Parse PostgreSQL rows',
  'protocol-mqtt': 'Parse MQTT packets',
  'decode-large': 'Join 1 MiB frames from small pieces',
  'tcp-receive-cold': 'Receive 1 KiB frames in a new process',
  'tcp-send-16kib': 'Send 16 KiB frames',
  'tcp-busy': 'Answer requests on 1,000 connections',
  'tcp-proxy': 'Proxy TCP',
  'lines-transform': 'Split a stream into lines',
  'records-write': 'Write checksummed records to a file',
  'log-writers': 'Append durably from 64 writers',
}

export const TOPICS = [
  {
    title: 'Parsing protocols',
    ids: [
      'protocol-postgres',
      'protocol-postgres-cold',
      'protocol-mqtt',
      'protocol-redis-strings',
      'protocol-redis-buffers',
    ],
    notes: `
Every field is decoded, from 64 KiB reads. The lead comes from short strings, which are cut from one longer decoded string.
Text that is mostly not ASCII gains nothing from that, and nor does a read that holds a single message.
A Buffer to keep is a copy, where the peers give a slice of the read. Redis is parsed by \`examples/redis\`.`,
  },
  {
    title: 'Frames and fields',
    ids: [
      'decode-in-place',
      'decode-in-place-mixed',
      'decode-owned',
      'decode-large',
      'encode-small',
      'encode-small-mixed',
      'call-encode-writer',
      'call-bookmark',
    ],
    notes: `
The decoding rows read one number from each frame, so they show the cost of framing alone. For a large frame, one copy of each byte is
most of the work, and ropebuf adds two checked calls for each piece.
"Mixed use" is measured after the process has used every part of ropebuf, so that V8 inlines less; the peers run fresh.
Encoders reuse their memory, and protobufjs writes varints where it has no fixed field. A flat Buffer is code by hand that never meets a boundary.`,
  },
  {
    title: 'Sockets',
    ids: [
      'tcp-receive-64b',
      'tcp-receive-cold',
      'tcp-receive-16kib',
      'tcp-send-64b',
      'tcp-send-64b-long',
      'tcp-send-16kib',
      'tcp-proxy',
      'tcp-busy',
      'tcp-latency-median',
      'tcp-idle',
    ],
    notes: `
Receiving is measured after three seconds of traffic, but for the new process. Part of its lead comes from reads of 256 KiB, where Node's
are 64 KiB. With large frames, or one request in each read, the kernel takes most of the time and the contenders draw together.
The short run of sends takes under a tenth of a second, so V8's warm-up counts in it.
\`encode\` copies a Buffer so that you can reuse it, and corked writes do not; \`Rope.wrap(payload)\` avoids that copy.`,
  },
  {
    title: 'Streams and files',
    ids: [
      'lines-transform',
      'stream-frames',
      'stream-frames-1k',
      'records-write',
      'records-read',
      'records-batches',
    ],
    notes: `
The records' peers write and check the same format by hand. \`writeRecord\` makes a promise for each record, and a write stream does not.
\`readRecords\` makes a rope for each, which costs more than the peer's slice; \`readRecordBatches\` makes neither.`,
  },
  {
    title: 'The log',
    ids: [
      'log-writers',
      'log-batches',
      'log-replay',
      'log-replay-batches',
      'log-followers-busy',
      'log-memory',
    ],
    notes: `
Each writer awaits its append before the next, and classic-level puts with \`sync: true\`. A replay reads a reopened store from the page
cache, and ropebuf checks every CRC. The followers are in the writer's process, so their deliveries share its thread.`,
  },
  {
    title: 'WebSocket',
    ids: [
      'ws-parse-1kib',
      'ws-echo-64b',
      'ws-echo-64b-crowd',
      'ws-broadcast-1kib',
      'ws-echo-compressed',
      'ws-idle',
    ],
    notes: `
ws has its bufferutil addon. It makes a system call for each message, so it also runs with its socket corked for each read.
With one message for each system call, ropebuf and ws are about level, and the native uWebSockets.js is ahead of both.`,
  },
  {
    title: 'DNS',
    ids: ['dns-message-decode', 'dns-zone-print'],
    notes: `
A response has five MX records with compressed names. The zone mixes seven types, and both programs print the same bytes.`,
  },
]
