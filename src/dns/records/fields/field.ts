// What a field of record data can do, and the ways to combine fields.
import type { Rope, RopeReader } from '../../../index.js'
import type { NameCompressor, NameDecompressor } from '../compression.js'
import { badRecord, badValue, within } from '../errors.js'
import type { Words } from '../words.js'

/** The fields before this one in the same record. */
export type Siblings = Readonly<Record<string, unknown>>

/** One kind of field in a record's data, in each of its forms. All but `check` trust the value that they get. */
export interface Field<T> {
  /** The value in a blank record. */
  readonly blank: T
  /** A caller's value in normal form. */
  check(value: unknown, siblings: Siblings): T
  parse(words: Words, siblings: Siblings): T
  /** Empty for a field that is left out; undefined if only the generic form can show the value. */
  print(value: T, siblings: Siblings): string | undefined
  /** `end` is the position at which the record's data ends. */
  read(reader: RopeReader, end: number, names: NameDecompressor | undefined, siblings: Siblings): T
  write(rope: Rope, value: T, names: NameCompressor | undefined, siblings: Siblings): void
  /** The value in canonical form (RFC 4034 section 6.2), where that differs. */
  fold?(value: T): T
}

export const NO_SIBLINGS: Siblings = {}

export type Values<Fields> = { [Key in keyof Fields]: Fields[Key] extends Field<infer T> ? T : never }

export function checkObject(value: unknown): Siblings {
  if (typeof value !== 'object' || value === null) throw badValue(value, 'an object')
  return value as Siblings
}

export function checkList<T>(value: unknown, checkItem: (item: unknown) => T): T[] {
  if (!Array.isArray(value)) throw badValue(value, 'a list')
  // Spread first, so that a hole is checked too.
  return [...value].map((item) => checkItem(item))
}

/** Named fields, one after another. */
export function struct<Fields extends Record<string, Field<unknown>>>(table: Fields): Field<Values<Fields>> {
  const keys = Object.keys(table)
  const fields = Object.values(table)
  const count = keys.length
  const kind: Field<Record<string, unknown>> = {
    blank: Object.fromEntries(keys.map((key) => [key, table[key].blank])),
    check(value) {
      const given = checkObject(value)
      const data: Record<string, unknown> = {}
      let i = 0
      try {
        for (; i < count; i++) data[keys[i]] = fields[i].check(given[keys[i]], data)
      } catch (error) {
        throw within(keys[i], error)
      }
      return data
    },
    parse(words) {
      const data: Record<string, unknown> = {}
      let i = 0
      try {
        for (; i < count; i++) data[keys[i]] = fields[i].parse(words, data)
      } catch (error) {
        throw within(keys[i], error)
      }
      return data
    },
    print(data) {
      let line = ''
      for (let i = 0; i < count; i++) {
        const text = fields[i].print(data[keys[i]], data)
        if (text === undefined) return undefined
        if (text !== '') line = line === '' ? text : `${line} ${text}`
      }
      return line
    },
    read(reader, end, names) {
      const data: Record<string, unknown> = {}
      for (let i = 0; i < count; i++) data[keys[i]] = fields[i].read(reader, end, names, data)
      return data
    },
    write(rope, data, names) {
      for (let i = 0; i < count; i++) fields[i].write(rope, data[keys[i]], names, data)
    },
    fold(data) {
      const folded = { ...data }
      for (let i = 0; i < count; i++) folded[keys[i]] = fields[i].fold?.(data[keys[i]]) ?? data[keys[i]]
      return folded
    },
  }
  return kind as Field<Values<Fields>>
}

/** Any number of values, up to the end of the data. Text needs `fewest` of them. */
export function repeated<T>(item: Field<T>, fewest = 0): Field<T[]> {
  return {
    blank: Array.from({ length: fewest }, () => item.blank),
    check: (value) => checkList(value, (each) => item.check(each, NO_SIBLINGS)),
    parse(words) {
      if (fewest === 0 && words.left === 0) return []
      const values = [item.parse(words, NO_SIBLINGS)]
      while (words.left > 0) values.push(item.parse(words, NO_SIBLINGS))
      return values
    },
    print(values) {
      const texts = values.map((value) => item.print(value, NO_SIBLINGS))
      return texts.length < fewest || texts.includes(undefined) ? undefined : texts.join(' ')
    },
    read(reader, end, names) {
      const values: T[] = []
      while (reader.readPosition < end) values.push(item.read(reader, end, names, NO_SIBLINGS))
      return values
    },
    write(rope, values, names) {
      for (const value of values) item.write(rope, value, names, NO_SIBLINGS)
    },
  }
}

/** A last field that may be absent. */
export function optional<T>(item: Field<T>): Field<T | undefined> {
  return {
    blank: undefined,
    check: (value, siblings) => (value === undefined ? undefined : item.check(value, siblings)),
    parse: (words, siblings) => (words.left === 0 ? undefined : item.parse(words, siblings)),
    print: (value, siblings) => (value === undefined ? '' : item.print(value, siblings)),
    read: (reader, end, names, siblings) =>
      reader.readPosition < end ? item.read(reader, end, names, siblings) : undefined,
    write(rope, value, names, siblings) {
      if (value !== undefined) item.write(rope, value, names, siblings)
    },
  }
}

/** A field whose kind depends on an earlier one. */
export function dependent<T>(blank: T, choose: (siblings: Siblings) => Field<T>): Field<T> {
  return {
    blank,
    check: (value, siblings) => choose(siblings).check(value, siblings),
    parse: (words, siblings) => choose(siblings).parse(words, siblings),
    print: (value, siblings) => choose(siblings).print(value, siblings),
    read: (reader, end, names, siblings) => choose(siblings).read(reader, end, names, siblings),
    write: (rope, value, names, siblings) => choose(siblings).write(rope, value, names, siblings),
  }
}

/** The bytes left of a record's data. Zero if an earlier field has run past its end, which the caller reports. */
export function sizeLeft(reader: RopeReader, end: number): number {
  return Math.max(0, end - reader.readPosition)
}

export const MAX_DATA_SIZE = 0xffff

/** Runs `write`, and backfills the size of what it wrote in 16 bits before it. */
export function writeSized(rope: Rope, write: () => void): void {
  const slot = rope.reserve(2)
  const start = rope.writePosition
  write()
  const size = rope.writePosition - start
  if (size > MAX_DATA_SIZE)
    throw badRecord(`${size} bytes of data are more than the ${MAX_DATA_SIZE} that fit`)
  slot.writeUInt16BE(size)
}
