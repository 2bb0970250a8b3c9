// Reading a zone from a file or a stream.

import { open, realpath } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import { invalidArgument } from '../../base/checks.js'
import type { DnsRecord } from '../records/record.js'
import { PIECE_SIZE } from './include.js'
import { type Settings, settingsOf, type ZoneOptions } from './options.js'
import { piecesOf } from './parse.js'
import { ZoneParser } from './parser.js'

/** The path of a zone file, or its content as a stream. */
export type ZoneSource = string | URL | AsyncIterable<Uint8Array | string>

/** The records of a zone, to be read once: one at a time, or in batches. */
export interface ZoneRecords extends AsyncIterableIterator<DnsRecord> {
  /** The same records in short arrays, which saves an `await` for each. */
  batches(): AsyncIterableIterator<DnsRecord[]>
}

// Small enough that a batch dies young, however many records a piece or a $GENERATE line holds.
const BATCH_SIZE = 256

async function* piecesOfFile(path: string): AsyncGenerator<Uint8Array> {
  const file = await open(path)
  const piece = Buffer.allocUnsafe(PIECE_SIZE)
  try {
    for (;;) {
      const { bytesRead } = await file.read(piece, 0, PIECE_SIZE, null)
      if (bytesRead === 0) return
      yield piece.subarray(0, bytesRead)
    }
  } finally {
    await file.close()
  }
}

/** The records that `piece` completes. Those before a fault come out before it is thrown. */
function* batchesAfter(parser: ZoneParser, piece: Uint8Array | null): Generator<DnsRecord[]> {
  parser.write(piece)
  for (let isFull = true; isFull; ) {
    const batch: DnsRecord[] = []
    try {
      fill(batch, parser)
      isFull = batch.length === BATCH_SIZE
    } finally {
      if (batch.length > 0) yield batch
    }
  }
}

function fill(batch: DnsRecord[], parser: ZoneParser): void {
  while (batch.length < BATCH_SIZE) {
    const record = parser.next()
    if (record === null) return
    batch.push(record)
  }
}

async function* readBatches(
  source: Exclude<ZoneSource, URL>,
  settings: Settings,
): AsyncGenerator<DnsRecord[]> {
  const isPath = typeof source === 'string'
  // A path that has no real one, such as a pipe's, cannot be included either.
  const realPath =
    isPath && settings.includeFolder ? await realpath(source).catch(() => undefined) : undefined
  const parser = new ZoneParser(settings, realPath)
  try {
    for await (const chunk of isPath ? piecesOfFile(source) : source)
      for (const piece of piecesOf(chunk)) yield* batchesAfter(parser, piece)
    yield* batchesAfter(parser, null)
  } finally {
    parser.close()
  }
}

/**
 * Streams the records of a zone file in bounded memory. Leaving the loop closes the file or stream.
 *
 * @throws While iterating, as `parseZone` does, after the records before the fault; and Node's own error if the
 * source cannot be read.
 * @example
 * for await (const record of readZone('example.com.zone')) console.log(record.name)
 */
export function readZone(source: ZoneSource, options: ZoneOptions = {}): ZoneRecords {
  const settings = settingsOf(options)
  const input = source instanceof URL ? fileURLToPath(source) : source
  if (typeof input === 'string') settings.fileName ??= input
  else if (typeof input?.[Symbol.asyncIterator] !== 'function')
    throw invalidArgument('source', 'a path or a stream (parseZone takes text and bytes)', source)
  const batches = readBatches(input, settings)
  let batch: DnsRecord[] = []
  let index = 0
  async function* records(): AsyncGenerator<DnsRecord> {
    for await (batch of batches) for (index = 0; index < batch.length; ) yield batch[index++]
  }
  async function* remainingBatches(): AsyncGenerator<DnsRecord[]> {
    try {
      if (index < batch.length) yield batch.splice(index)
      yield* batches
    } finally {
      await batches.return(undefined)
    }
  }
  return Object.assign(records(), { batches: remainingBatches })
}
