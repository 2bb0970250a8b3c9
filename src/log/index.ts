// The entry point `ropebuf/log`.

export { type BackupReport, backupLog } from './backup.js'
export type { ConsumerOptions, LogConsumer } from './consumer.js'
export { LogError } from './errors.js'
export type { LogBatch, LogMessage } from './iterators.js'
export { MessageLog } from './message-log.js'
export type { LogOptions, RetentionOptions } from './options.js'
export type { LogPayload } from './pending.js'
export type { ConsumerReadOptions, LogReadOptions } from './read-options.js'
export type { TornTail } from './recovery.js'
export { type OffsetRange, type SalvageReport, salvageLog } from './salvage.js'
export type { ConsumerStats, LogStats, SegmentStats } from './stats.js'
export { type ScanOptions, type VerifyReport, verifyLog } from './verify.js'
