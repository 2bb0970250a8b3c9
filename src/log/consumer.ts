// A named reader that remembers, on the disk, how far it has got.
import { checkInteger } from '../base/checks.js'
import { type Anchor, anchorBefore, offsetAfter } from './anchor.js'
import type { Directory } from './directory.js'
import { BatchIterator, type LogBatch, type LogMessage, MessageIterator } from './iterators.js'
import { checkNames } from './options.js'
import {
  checkConsumerName,
  createPosition,
  type Position,
  readPosition,
  type StoredPosition,
  settlePosition,
  updatePosition,
} from './positions.js'
import { type ConsumerReadOptions, END_OPTIONS, readSettingsOf } from './read-options.js'
import { pastTheEnd, Selection } from './selection.js'
import type { Source } from './source.js'
import { shared, takeTurn } from './turns.js'

/** Settings for {@link MessageLog.consumer}. */
export interface ConsumerOptions {
  /** The offset at which it starts, if it is new. Default: the first that the log has. */
  from?: number
}

/** @internal What a consumer needs of its log. */
export interface ConsumerHost {
  readonly directory: Directory
  readonly source: Source
  checkOpen(): void
}

/** Checks that the log has durably reached `offset`, and finds the batch before it. */
async function positionAt(
  { directory, source }: ConsumerHost,
  offset: number | undefined,
): Promise<Position> {
  const extent = await source.fullExtent()
  if (offset === undefined) return { offset: extent.firstOffset }
  if (offset > extent.last.nextOffset) throw pastTheEnd(offset, extent.last.nextOffset)
  return { offset, anchor: await takeTurn(directory, () => anchorBefore(directory, extent, offset)) }
}

/** @internal */
export async function openConsumer(
  host: ConsumerHost,
  name: string,
  options: ConsumerOptions,
): Promise<LogConsumer> {
  const { directory, source } = host
  checkConsumerName(name)
  checkNames('options', options, ['from'])
  if (options.from !== undefined) checkInteger('from', options.from, 0)
  const found = await takeTurn(directory, () => readPosition(directory, source.id, name))
  const start = found ?? (await positionAt(host, options.from))
  return takeTurn(directory, async () => {
    const stored = found ?? (await createPosition(directory, source.id, name, start))
    await settlePosition(directory, source.id, name, stored)
    return new LogConsumer(host, name, stored)
  })
}

/**
 * A reader with a name, whose position outlives the process. Commit after the work is done, and each message
 * is handled at least once.
 *
 * @example
 * const mailer = await log.consumer('mailer')
 * for await (const { data } of mailer.read({ follow: true })) {
 *   await send(data)
 *   await mailer.commit()
 * }
 */
export class LogConsumer {
  /** The name that {@link MessageLog.consumer} was given. */
  readonly name: string
  private readonly host: ConsumerHost
  private stored: StoredPosition
  /** What the latest call of `commit` asked for. */
  private wanted: Position
  private latest: MessageIterator | BatchIterator | undefined
  private readonly save = shared(() => this.write())

  /** @internal */
  constructor(host: ConsumerHost, name: string, stored: StoredPosition) {
    this.host = host
    this.name = name
    this.wanted = this.stored = stored
  }

  /** The offset that was last committed: the next one to read. */
  get position(): number {
    return this.stored.offset
  }

  /**
   * Yields the messages from {@link position} on. It commits nothing.
   * @throws as {@link MessageLog.read} does, and ERR_LOG_REWOUND if what was committed is no longer in the log.
   */
  read(options: ConsumerReadOptions = {}): AsyncIterableIterator<LogMessage> {
    this.latest = new MessageIterator(this.select(options))
    return this.latest
  }

  /** The same messages as {@link read}, batch by batch and in place. */
  readBatches(options: ConsumerReadOptions = {}): AsyncIterableIterator<LogBatch> {
    this.latest = new BatchIterator(this.select(options))
    return this.latest
  }

  /**
   * Makes `nextOffset` the position, and resolves once that is durable. It is the next offset to read, so for a
   * message it is `offset + 1`. Default: after all that the latest read has yielded. It may go backwards.
   * @throws ERR_OUT_OF_RANGE past the log's durable end; ERR_LOG_IO; ERR_LOG_DAMAGED if the consumer was removed.
   */
  async commit(nextOffset: number = this.latest?.nextOffset ?? this.wanted.offset): Promise<void> {
    checkInteger('nextOffset', nextOffset, 0)
    // Refused here, or it would take the calls that share its write down with it.
    if (nextOffset > this.host.source.nextOffset) this.wanted = await positionAt(this.host, nextOffset)
    else this.wanted = { offset: nextOffset, anchor: this.knownAnchor(nextOffset) }
    await this.save()
  }

  private knownAnchor(offset: number): Anchor | undefined {
    const anchor = offset === this.latest?.nextOffset ? this.latest.anchor : undefined
    return anchor && anchor.header.firstOffset < offset && offset <= offsetAfter(anchor) ? anchor : undefined
  }

  private async write(): Promise<void> {
    const { host, name, wanted } = this
    const { directory, source } = host
    const position = wanted.anchor ? wanted : await positionAt(host, wanted.offset)
    this.stored = await takeTurn(directory, () =>
      updatePosition(directory, source.id, name, this.stored, position),
    )
  }

  private select(options: ConsumerReadOptions): Selection {
    const { directory, source } = this.host
    this.host.checkOpen()
    checkNames('options', options, END_OPTIONS)
    const { offset: from, anchor } = this.stored
    return new Selection(directory, source, { ...readSettingsOf(options), from }, anchor)
  }
}
