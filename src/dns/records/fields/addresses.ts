// Fields that hold an address: IPv4, IPv6, EUI and 64-bit locators.
import type { RopeReader } from '../../../index.js'
import { badValue } from '../errors.js'
import { isDigit, textOf } from '../escapes.js'
import type { Field } from './field.js'
import { checkString } from './strings.js'

const DOT = 0x2e
const COLON = 0x3a

/** A dotted quad as a number, or -1. A leading zero is refused, because some programs take it for octal. */
function ipv4Value(text: string, start = 0): number {
  let value = 0
  let parts = 0
  let part = -1
  for (let i = start; i <= text.length; i++) {
    const code = i < text.length ? text.charCodeAt(i) : DOT
    if (isDigit(code) && part !== 0) part = Math.max(part, 0) * 10 + code - 0x30
    else if (code === DOT && part >= 0 && part <= 255) {
      value = value * 256 + part
      parts++
      part = -1
    } else return -1
  }
  return parts === 4 ? value : -1
}

function printIpv4(value: number): string {
  return `${value >>> 24}.${(value >> 16) & 0xff}.${(value >> 8) & 0xff}.${value & 0xff}`
}

function checkIpv4(text: string): string {
  if (ipv4Value(text) < 0) throw badValue(textOf(text), 'an IPv4 address')
  return text
}

export const ipv4: Field<string> = {
  blank: '0.0.0.0',
  check: (value) => checkIpv4(checkString(value)),
  parse: (words) => checkIpv4(words.take()),
  print: (value) => value,
  read: (reader) => printIpv4(reader.readInt32BE()),
  write: (rope, value) => rope.writeUInt32BE(ipv4Value(value)),
}

/** The IPv6 address in hand. */
const groups = new Uint16Array(8)

function hexDigit(code: number): number {
  if (isDigit(code)) return code - 0x30
  const letter = code | 0x20
  return letter >= 0x61 && letter <= 0x66 ? letter - 0x57 : -1
}

/** Fills `groups`, and returns whether the text is an address (RFC 4291 section 2.2). */
function scanIpv6(text: string): boolean {
  let gap = text.startsWith('::') ? 0 : -1
  let count = 0
  for (let at = gap === 0 ? 2 : 0; at < text.length; ) {
    const start = at
    let group = 0
    for (; at < text.length && hexDigit(text.charCodeAt(at)) >= 0; at++)
      group = (group << 4) | hexDigit(text.charCodeAt(at))
    if (at === start || at - start > 4 || count === 8) return false
    if (at < text.length && text.charCodeAt(at) === DOT) {
      const quad = ipv4Value(text, start)
      if (quad < 0 || count > 6) return false
      groups[count++] = quad >>> 16
      groups[count++] = quad
      break
    }
    groups[count++] = group
    if (at === text.length) break
    if (text.charCodeAt(at++) !== COLON || at === text.length) return false
    if (text.charCodeAt(at) === COLON) {
      if (gap >= 0) return false
      gap = count
      at++
    }
  }
  if (gap < 0 || count === 8) return gap < 0 && count === 8
  for (let i = 7; i >= gap; i--) groups[i] = count > gap ? groups[--count] : 0
  return true
}

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16))
const PADDED_HEX = HEX.map((digits) => digits.padStart(2, '0'))

/** `groups` as RFC 5952 spells them. */
function printIpv6(): string {
  let gap = -1
  let gapSize = 1
  for (let i = 0, run = 0; i < 8; i++) {
    run = groups[i] === 0 ? run + 1 : 0
    if (run > gapSize) {
      gap = i + 1 - run
      gapSize = run
    }
  }
  if (gap === 0 && gapSize === 5 && groups[5] === 0xffff)
    return `::ffff:${printIpv4((groups[6] << 16) | groups[7])}`
  let text = ''
  for (let i = 0; i < 8; i++) {
    if (i === gap) {
      text += i === 0 ? '::' : ':'
      i += gapSize - 1
    } else {
      const group = groups[i]
      text += group < 256 ? HEX[group] : HEX[group >> 8] + PADDED_HEX[group & 0xff]
      if (i < 7) text += ':'
    }
  }
  return text
}

function normalIpv6(text: string): string {
  if (!scanIpv6(text)) throw badValue(textOf(text), 'an IPv6 address')
  return printIpv6()
}

export const ipv6: Field<string> = {
  blank: '::',
  check: (value) => normalIpv6(checkString(value)),
  parse: (words) => normalIpv6(words.take()),
  print: (value) => value,
  read(reader) {
    for (let i = 0; i < 8; i++) groups[i] = reader.readUInt16BE()
    return printIpv6()
  },
  write(rope, value) {
    scanIpv6(value)
    for (let i = 0; i < 8; i++) rope.writeUInt16BE(groups[i])
  },
}

/** `count` groups of `digits` hex digits, of which text needs at least `fewest`. */
function hexGroups(count: number, digits: number, fewest: number, separator: string): Field<string> {
  const group = `[\\da-f]{${fewest},${digits}}`
  const pattern = new RegExp(`^${group}(${separator}${group}){${count - 1}}$`, 'i')
  const spell = (part: (index: number) => string): string =>
    Array.from({ length: count }, (_, index) => part(index).padStart(digits, '0')).join(separator)
  const blank = spell(() => '')
  const normal = (text: string): string => {
    if (!pattern.test(text)) throw badValue(textOf(text), `hex digits in the form ${blank}`)
    const parts = text.toLowerCase().split(separator)
    return spell((index) => parts[index])
  }
  return {
    blank,
    check: (value) => normal(checkString(value)),
    parse: (words) => normal(words.take()),
    print: (value) => value,
    read: (reader: RopeReader) => spell(() => reader.readString(digits / 2, 'hex')),
    write: (rope, value) => rope.writeString(value.replaceAll(separator, ''), 'hex'),
  }
}

export const eui48 = hexGroups(6, 2, 2, '-')
export const eui64 = hexGroups(8, 2, 2, '-')
export const locator64 = hexGroups(4, 4, 1, ':')
