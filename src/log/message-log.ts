// The public face of a log.
import { checkInteger, invalidArgument } from '../base/checks.js'
import { type ConsumerOptions, type LogConsumer, openConsumer } from './consumer.js'
import { Directory } from './directory.js'
import { LogError, withLogErrors } from './errors.js'
import { BatchIterator, type LogBatch, type LogMessage, MessageIterator } from './iterators.js'
import { type LogOptions, settingsOf } from './options.js'
import type { LogPayload } from './pending.js'
import { checkConsumerName, removePosition } from './positions.js'
import { checkTime, type LogReadOptions, readSettingsOf } from './read-options.js'
import { NO_FINDINGS, type TornTail } from './recovery.js'
import { Selection } from './selection.js'
import { FileSource } from './source.js'
import { describe, type LogStats } from './stats.js'
import { Store } from './store.js'
import { offsetAt } from './time-search.js'
import { takeTurn } from './turns.js'
import { Writer } from './writer.js'

/**
 * An append-only log of messages in a directory. One writer at a time, and any number of readers.
 *
 * @example
 * const log = await MessageLog.open('orders')
 * const offset = await log.append('hello') // on the disk by now
 * for await (const { data } of log.read({ from: offset })) console.log(data.toString())
 * await log.close()
 */
export class MessageLog {
  /** 16 hex digits, chosen at random when the log was created. */
  readonly id: string
  /** What opening the log dropped from its end, if a crash had interrupted a write. */
  readonly tornTail: TornTail | undefined
  /** The log's own files that opening it for writing deleted: what a crash had left of a roll or a removal. */
  readonly removedFiles: readonly string[]
  /** Files that are only named like its segments, which opening it for writing found and left alone. */
  readonly foreignFiles: readonly string[]
  private readonly directory: Directory
  private readonly source: Writer | FileSource
  private closing: Promise<void> | undefined

  private constructor(directory: Directory, source: Writer | FileSource) {
    this.directory = directory
    this.source = source
    this.id = source.id
    const findings = source instanceof Writer ? source.store.findings : NO_FINDINGS
    this.tornTail = findings.tornTail
    this.removedFiles = findings.removedFiles
    this.foreignFiles = findings.foreignFiles
  }

  /**
   * Opens the log in `directory`. A writer creates it if the directory is missing or empty, and recovers it
   * after a crash.
   * @throws ERR_NOT_A_LOG, ERR_LOG_VERSION, ERR_LOG_LOCKED, ERR_LOG_DAMAGED (no byte is changed), ERR_LOG_IO.
   */
  static async open(directory: string, options: LogOptions = {}): Promise<MessageLog> {
    return MessageLog._open(new Directory(directory), options)
  }

  /** @internal */
  static async _open(directory: Directory, options: LogOptions = {}): Promise<MessageLog> {
    const settings = settingsOf(options)
    const { path } = directory
    directory.permissions = { ...directory.permissions, mode: settings.mode }
    directory.blocking = settings.blockingWrites
    if (settings.readOnly) return new MessageLog(directory, await FileSource.open(directory))
    const writer = new Writer(directory, settings, await withLogErrors(path, Store.open(directory, settings)))
    writer.store.checkAges()
    if (writer.store.hasOld(0)) await writer.removeBefore(0)
    return new MessageLog(directory, writer)
  }

  /** The first offset that retention has left. On a read-only log, as last seen by `open`, `stat` or a read. */
  get firstOffset(): number {
    return this.source.firstOffset
  }

  /** The offset that the next append gets. On a read-only log, as last seen by `open`, `stat` or a read. */
  get nextOffset(): number {
    return this.source.nextOffset
  }

  /** The bytes of appends that have not resolved yet, with 128 more for each call. */
  get pendingBytes(): number {
    return this.source instanceof Writer ? this.source.pending.bytes : 0
  }

  /**
   * Adds a message, and resolves with its offset once it is durable. Offsets follow the order of the calls.
   * The message is copied before this returns; a rope or frame is drained, unless it is refused.
   * @throws (rejects) ERR_MESSAGE_TOO_LARGE, ERR_LOG_BACKLOG, ERR_LOG_FAILED, ERR_LOG_CLOSED, ERR_LOG_READ_ONLY.
   */
  append(message: LogPayload): Promise<number> {
    return this.appendBatch([message])
  }

  /**
   * Adds all of the messages or none, also in a crash, and resolves with the first one's offset.
   * @throws (rejects) as {@link append} does, and ERR_MESSAGE_TOO_LARGE for over 1 GiB in all.
   */
  appendBatch(messages: readonly LogPayload[]): Promise<number> {
    try {
      if (!Array.isArray(messages)) throw invalidArgument('messages', 'an array', messages)
      return this.writer().append(messages)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /**
   * Undefined while the pending bytes are under `highWaterMark`; otherwise a promise that resolves once they
   * are. Await it between appends, or return it from a connection's handler to pause the socket.
   * @throws (rejects) ERR_LOG_FAILED, ERR_LOG_CLOSED, ERR_LOG_READ_ONLY.
   *
   * @example
   * conn.onFrames(framing, (frame) => {
   *   log.append(frame).then(acknowledge, (error) => conn.destroy(error))
   *   return log.waitForRoom()
   * })
   */
  waitForRoom(): Promise<void> | undefined {
    try {
      return this.writer().waitForRoom()
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /**
   * Resolves once everything appended so far is durable, whatever the `durability`.
   * @throws ERR_LOG_FAILED, ERR_LOG_CLOSED, ERR_LOG_READ_ONLY.
   */
  async sync(): Promise<void> {
    await this.writer().sync()
  }

  /**
   * Removes the segments whose messages all lie before `offset`, and resolves with the first offset left.
   * It needs no free space.
   * @throws ERR_OUT_OF_RANGE past `nextOffset`; ERR_LOG_FAILED, ERR_LOG_CLOSED, ERR_LOG_READ_ONLY.
   */
  async removeBefore(offset: number): Promise<number> {
    await this.writer().removeBefore(checkInteger('offset', offset, 0, this.nextOffset))
    return this.firstOffset
  }

  /**
   * Yields durable messages in order, each checked against its batch's checksum.
   * @throws ERR_LOG_CLOSED or for a wrong option; and while iterating ERR_OFFSET_REMOVED, ERR_OUT_OF_RANGE for
   * a `from` past the end, ERR_LOG_REWOUND, ERR_LOG_DAMAGED, ERR_LOG_IO, or the signal's reason.
   */
  read(options: LogReadOptions = {}): AsyncIterableIterator<LogMessage> {
    return new MessageIterator(this.select(options))
  }

  /**
   * The same messages as {@link read}, batch by batch and in place. Throws as `read` does.
   *
   * @example
   * for await (const batch of log.readBatches()) batch.forEach((message) => (sum += message.readUInt32BE()))
   */
  readBatches(options: LogReadOptions = {}): AsyncIterableIterator<LogBatch> {
    return new BatchIterator(this.select(options))
  }

  /**
   * The offset of the first durable message whose time is `time` or later, or the log's end if there is none.
   * @throws ERR_LOG_DAMAGED, ERR_LOG_IO, ERR_LOG_CLOSED.
   *
   * @example
   * await log.removeBefore(await log.offsetAt(new Date('2026-01-01')))
   */
  async offsetAt(time: Date | number): Promise<number> {
    this.checkOpen()
    const milliseconds = checkTime('time', time)
    return offsetAt(this.directory, await this.source.fullExtent(), milliseconds)
  }

  /**
   * The consumer of this name, which is created if it is new. It writes its position, also on a read-only log.
   * @throws ERR_INVALID_ARGUMENT for a name that is not 1 to 128 of `A-Z a-z 0-9 _ . @ -`; ERR_OUT_OF_RANGE,
   * ERR_LOG_DAMAGED, ERR_LOG_IO, ERR_LOG_CLOSED.
   */
  async consumer(name: string, options: ConsumerOptions = {}): Promise<LogConsumer> {
    const { directory, source } = this
    this.checkOpen()
    return openConsumer({ directory, source, checkOpen: () => this.checkOpen() }, name, options)
  }

  /**
   * Forgets a consumer's position, and resolves with whether there was one.
   * @throws ERR_INVALID_ARGUMENT, ERR_LOG_IO, ERR_LOG_CLOSED.
   */
  async removeConsumer(name: string): Promise<boolean> {
    this.checkOpen()
    checkConsumerName(name)
    return takeTurn(this.directory, () => removePosition(this.directory, name))
  }

  /**
   * Describes the log from its segments' headers, without reading the messages.
   * @throws ERR_LOG_DAMAGED if a segment is missing or cut; ERR_LOG_IO, ERR_LOG_CLOSED.
   */
  async stat(): Promise<LogStats> {
    this.checkOpen()
    return describe(this.directory, this.source)
  }

  /**
   * Finishes the pending appends, syncs, and releases the lock. Followers end when they reach the end.
   * @throws ERR_LOG_FAILED if that fails, or if an earlier failure left resolved appends unsynced.
   */
  close(): Promise<void> {
    this.closing ??= withLogErrors(this.directory.path, this.source.close())
    return this.closing
  }

  /** The same as {@link close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  private select(options: LogReadOptions): Selection {
    this.checkOpen()
    return new Selection(this.directory, this.source, readSettingsOf(options))
  }

  private checkOpen(): void {
    if (this.closing) throw new LogError('ERR_LOG_CLOSED', `the log in ${this.directory.path} is closed`)
  }

  private writer(): Writer {
    this.checkOpen()
    if (this.source instanceof Writer) return this.source
    throw new LogError('ERR_LOG_READ_ONLY', `the log in ${this.directory.path} was opened with readOnly`)
  }
}
