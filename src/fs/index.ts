// The entry point `ropebuf/fs`: ropes to and from files.
export { type ReadOptions, readInto, readIntoSync } from './read.js'
export type { RecordBatch, RecordOptions } from './record-scan.js'
export {
  type Records,
  readRecordBatches,
  readRecordBatchesSync,
  readRecords,
  readRecordsSync,
  type SyncRecords,
} from './records.js'
export { type WriteOptions, writeRecord, writeRecordSync, writeRope, writeRopeSync } from './write.js'
