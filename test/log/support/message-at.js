/** The message that writer-process.js puts at an offset. */
export const messageAt = (offset) => Buffer.from(`${offset},`.repeat(offset % 97))
