// The LOC record of RFC 1876, whose text and wire forms order their fields differently.
import type { RopeReader } from '../../../index.js'
import { badRecord, badValue, badWord, within } from '../errors.js'
import type { Words } from '../words.js'
import { checkObject, type Field } from './field.js'
import { MAX_UINT32, parseInteger } from './numbers.js'

/** A place: angles in degrees, north and east positive; all else in metres. */
export interface Location {
  latitude: number
  longitude: number
  altitude: number
  size: number
  horizontalPrecision: number
  verticalPrecision: number
}

// The wire counts thousandths of a second of arc from 2^31, and centimetres from 100 km below the spheroid.
const PER_DEGREE = 3_600_000
const EQUATOR = 2 ** 31
const GROUND = 10_000_000
const MAX_ALTITUDE = (MAX_UINT32 - GROUND) / 100
const MAX_EXTENT = 90_000_000
const WIRE_SIZE = 16

/** Rounds a value to the wire's steps, of which there are `steps` in 1. */
function checkMeasure(key: string, value: unknown, min: number, max: number, steps: number): number {
  if (typeof value === 'number' && value >= min && value <= max) return Math.round(value * steps) / steps + 0
  throw within(key, badValue(value, `a number from ${min} to ${max}`))
}

/** One digit and a power of ten, in centimetres. Further digits are dropped, as in the RFC's own code. */
function packExtent(metres: number): number {
  const digits = `${Math.round(metres * 100)}`
  return (Number(digits[0]) << 4) | (digits.length - 1)
}

function unpackExtent(byte: number): number {
  return ((byte >> 4) * 10 ** (byte & 0xf)) / 100
}

function checkLocation(value: unknown): Location {
  const given = checkObject(value)
  const extent = (key: string): number =>
    unpackExtent(packExtent(checkMeasure(key, given[key], 0, MAX_EXTENT, 100)))
  return {
    latitude: checkMeasure('latitude', given.latitude, -90, 90, PER_DEGREE),
    longitude: checkMeasure('longitude', given.longitude, -180, 180, PER_DEGREE),
    altitude: checkMeasure('altitude', given.altitude, -GROUND / 100, MAX_ALTITUDE, 100),
    size: extent('size'),
    horizontalPrecision: extent('horizontalPrecision'),
    verticalPrecision: extent('verticalPrecision'),
  }
}

function parseAngle(words: Words, [positive, negative]: string): number {
  const isSide = (): boolean => words.left > 0 && [positive, negative].includes(words.peek().toUpperCase())
  const degrees = parseInteger(words.take(), 180)
  const minutes = isSide() ? 0 : parseInteger(words.take(), 59)
  const seconds = isSide() ? '0' : words.take()
  if (!/^[0-5]?\d(\.\d{0,3})?$/.test(seconds)) throw badWord(seconds, 'seconds from 0 to 59.999')
  if (!isSide()) throw badRecord(`an angle must end in ${positive} or ${negative}`)
  const angle = degrees + minutes / 60 + Number(seconds) / 3600
  return words.take().toUpperCase() === positive ? angle : -angle
}

function parseMetres(word: string): number {
  if (!/^[-+]?(\d+(\.\d{0,2})?|\.\d{1,2})m?$/i.test(word)) throw badWord(word, 'metres, such as 10 or 2.50m')
  return Number.parseFloat(word)
}

function printAngle(angle: number, [positive, negative]: string): string {
  const total = Math.round(Math.abs(angle) * PER_DEGREE)
  const degrees = `${Math.floor(total / PER_DEGREE)}`.padStart(2, '0')
  const minutes = `${Math.floor(total / 60_000) % 60}`.padStart(2, '0')
  const seconds = ((total % 60_000) / 1000).toFixed(3).padStart(6, '0')
  return `${degrees} ${minutes} ${seconds} ${angle < 0 ? negative : positive}`
}

function printMetres(metres: number): string {
  return `${Number.isInteger(metres) ? metres : metres.toFixed(2)}m`
}

/** Whether the data at the cursor is of a later version, or has numbers that version 0 gives no meaning. */
export function isForeignLocation(reader: RopeReader, size: number): boolean {
  if (size !== WIRE_SIZE || reader.peekUInt8() !== 0) return size > 0 && reader.peekUInt8() !== 0
  const isExtent = (byte: number): boolean => packExtent(unpackExtent(byte)) === byte && (byte & 0xf) <= 9
  const degreesAt = (offset: number): number => Math.abs(reader.peekUInt32BE(offset) - EQUATOR) / PER_DEGREE
  return ![1, 2, 3].every((at) => isExtent(reader.peekUInt8(at))) || degreesAt(4) > 90 || degreesAt(8) > 180
}

const blank = {
  latitude: 0,
  longitude: 0,
  altitude: 0,
  size: 1,
  horizontalPrecision: 10_000,
  verticalPrecision: 10,
}

export const location: Field<Location> = {
  blank,
  check: checkLocation,
  parse(words) {
    const metresOr = (omitted: number): number => (words.left > 0 ? parseMetres(words.take()) : omitted)
    return checkLocation({
      latitude: parseAngle(words, 'NS'),
      longitude: parseAngle(words, 'EW'),
      altitude: parseMetres(words.take()),
      size: metresOr(blank.size),
      horizontalPrecision: metresOr(blank.horizontalPrecision),
      verticalPrecision: metresOr(blank.verticalPrecision),
    })
  },
  print(place) {
    const lengths = [place.altitude, place.size, place.horizontalPrecision, place.verticalPrecision]
    const angles = `${printAngle(place.latitude, 'NS')} ${printAngle(place.longitude, 'EW')}`
    return `${angles} ${lengths.map(printMetres).join(' ')}`
  },
  read(reader) {
    const [, size, horizontal, vertical] = reader.readBytes(4)
    return {
      latitude: (reader.readUInt32BE() - EQUATOR) / PER_DEGREE,
      longitude: (reader.readUInt32BE() - EQUATOR) / PER_DEGREE,
      altitude: (reader.readUInt32BE() - GROUND) / 100,
      size: unpackExtent(size),
      horizontalPrecision: unpackExtent(horizontal),
      verticalPrecision: unpackExtent(vertical),
    }
  },
  write(rope, place) {
    rope.writeUInt8(0)
    for (const extent of [place.size, place.horizontalPrecision, place.verticalPrecision])
      rope.writeUInt8(packExtent(extent))
    rope.writeUInt32BE(Math.round(place.latitude * PER_DEGREE) + EQUATOR)
    rope.writeUInt32BE(Math.round(place.longitude * PER_DEGREE) + EQUATOR)
    rope.writeUInt32BE(Math.round(place.altitude * 100) + GROUND)
  },
}
