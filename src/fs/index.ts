export { type ReadOptions, readInto, readIntoSync } from './read.js'
export {
  type RecordOptions,
  type Records,
  readRecords,
  readRecordsSync,
  type SyncRecords,
} from './records.js'
export { type WriteOptions, writeRecord, writeRecordSync, writeRope, writeRopeSync } from './write.js'
