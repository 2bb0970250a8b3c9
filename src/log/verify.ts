// Checks every byte of a log.
import { checkFunction } from '../base/checks.js'
import { isError } from '../base/errors.js'
import { ignore } from '../base/promises.js'
import { eachMessage } from './batch-body.js'
import { Directory, readAt, type SegmentHeader } from './directory.js'
import { asDamage, damaged, type LogError, withLogErrors } from './errors.js'
import { FIRST_BATCH_POSITION, MARK_POSITIONS, MARK_SIZE } from './format.js'
import { consumerNames, readPosition } from './positions.js'
import { type TornTail, tornTailOf } from './recovery.js'
import { extendMark, Scanner, startOf } from './scanner.js'
import { survey } from './survey.js'

/** Settings for {@link verifyLog}, {@link salvageLog} and {@link backupLog}. */
export interface ScanOptions {
  /** Called as the work goes on, with the bytes read so far and in all. */
  onProgress?: (bytes: number, totalBytes: number) => void
}

/** What {@link verifyLog} found. */
export interface VerifyReport {
  /** The messages that were checked and are whole. */
  readonly messages: number
  /** The number of segment files with a valid header. */
  readonly segments: number
  /** ERR_LOG_DAMAGED errors, each with `file` and `position`. Empty if the log is whole. */
  readonly damage: readonly LogError[]
  /** What the next writer will drop. This is not damage. */
  readonly tornTail: TornTail | undefined
  /** The paths of files that are only named like its segments, if there are any. They do no harm. */
  readonly foreignFiles?: readonly string[]
}

const ZEROS = Buffer.alloc(FIRST_BATCH_POSITION)

export function progressOf(options: ScanOptions): NonNullable<ScanOptions['onProgress']> {
  const onProgress = options?.onProgress ?? ignore
  checkFunction('onProgress', onProgress)
  return onProgress
}

/**
 * Reads every byte of a log and reports its damage. It changes nothing, and a writer may be at work.
 * @throws ERR_NOT_A_LOG, ERR_LOG_VERSION, ERR_LOG_IO.
 *
 * @example
 * const { damage } = await verifyLog('orders')
 */
export async function verifyLog(directory: string, options: ScanOptions = {}): Promise<VerifyReport> {
  return withLogErrors(directory, verify(new Directory(directory), options))
}

/** @internal */
export async function verify(directory: Directory, options: ScanOptions = {}): Promise<VerifyReport> {
  const onProgress = progressOf(options)
  await directory.requireLog()
  const found = await survey(directory).catch(asDamage)
  if (isError(found)) return { messages: 0, segments: 0, damage: [found], tornTail: undefined }
  const { segments, damage, manifest } = found
  const totalBytes = segments.reduce((sum, { fileSize }) => sum + fileSize, 0)
  let bytes = 0
  let messages = 0
  let tornTail: TornTail | undefined
  for (const header of segments) {
    let { mark } = header
    const isLast = mark.base === manifest.lastBase
    if (isLast && !(await directory.disk.isLocked(directory.path))) {
      mark = await extendMark(directory, mark, header.fileSize)
      tornTail = await tornTailOf(directory, mark, header.fileSize)
    }
    const scanner = new Scanner(directory, mark, startOf(mark), mark.end)
    try {
      await scanner.scan((batch) => {
        eachMessage(scanner, batch, () => messages++)
        onProgress(bytes + scanner.position, totalBytes)
      })
      scanner.checkEnd(mark)
      await checkHeader(directory, header, isLast)
    } catch (error) {
      const fault = asDamage(error)
      const removed = (await directory.currentManifest()).firstBase > mark.base
      if (!removed && !damage.some(({ file }) => file === fault.file)) damage.push(fault)
    }
    bytes += header.fileSize
    onProgress(bytes, totalBytes)
  }
  for (const name of await consumerNames(directory))
    await readPosition(directory, manifest.id, name).catch((error) => damage.push(asDamage(error)))
  const report = { messages, segments: segments.length, damage, tornTail }
  if (found.foreign.length === 0) return report
  return { ...report, foreignFiles: found.foreign.map((base) => directory.segmentPath(base)) }
}

/** Finds decay that has cost no message yet. In the last segment, a crash may have torn one copy of the mark. */
async function checkHeader(
  directory: Directory,
  { mark, copies }: SegmentHeader,
  isLast: boolean,
): Promise<void> {
  const path = directory.segmentPath(mark.base)
  const bytes = await directory.readSegment(mark.base, (file) => readAt(file, 0, FIRST_BATCH_POSITION))
  for (const [index, position] of MARK_POSITIONS.entries()) {
    if (!isLast && copies[index] === undefined)
      throw damaged(path, position, 'one copy of its header is not valid')
    bytes.fill(0, position, position + MARK_SIZE)
  }
  if (bytes.equals(ZEROS.subarray(0, bytes.length))) return
  const stray = bytes.findIndex((byte) => byte !== 0)
  throw damaged(path, stray, "its header's padding is not zero")
}
