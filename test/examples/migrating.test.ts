import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { BufferList } from 'bl'
import { insertAt, Rope } from 'ropebuf'
import { SmartBuffer } from 'smart-buffer'
import { expect, test } from 'vitest'
import { ROOT, ropeOf, seededBytes } from '../support/common.js'

const guide = readFileSync(join(ROOT, 'docs/migrating.md'), 'utf8')
const NUMBER = /^(read|write|insert)((?:Big)?U?Int\d+|Float|Double)(BE|LE)?$/

const publicNames = (Class) =>
  [...Object.getOwnPropertyNames(Class), ...Object.getOwnPropertyNames(Class.prototype)].filter(
    (name) => !/^(_|constructor|prototype|name|ensure)/.test(name),
  )

test.each([
  ['bl', BufferList],
  ['smart-buffer', SmartBuffer],
])('the guide has an answer for every member of %s', (name, Class) => {
  const section = guide.split('\n## ').find((text) => text.startsWith(`From ${name}\n`))
  const theirs = section.match(/^\|.*?\|/gm).join()
  const answered = (member) => {
    if (NUMBER.test(member)) return member.replace(/^insert/, 'write') in Rope.prototype
    return /^readU?Int[BL]E$/.test(member)
      ? member in Rope.prototype
      : new RegExp(`\\.${member}\\b`).test(theirs)
  }
  expect(publicNames(Class).length).toBeGreaterThan(30)
  expect(publicNames(Class).filter((member) => !answered(member))).toEqual([])
})

test('every rope member that the guides name exists', () => {
  const text = guide + readFileSync(join(ROOT, 'docs/toolkit.md'), 'utf8')
  const members = [...text.matchAll(/\b(?:rope|reader|writer)\.(?!md)(\w+)/g)].map((match) => match[1])
  expect(members.length).toBeGreaterThan(50)
  expect(members.filter((member) => !(member in new Rope()))).toEqual([])
})

test("the answers for bl give bl's results", () => {
  const bytes = seededBytes(40)
  const list = new BufferList([bytes.subarray(0, 9), bytes.subarray(9)]).consume(3).prepend('ab')
  const rope = ropeOf(bytes, 7).skip(3).prepend(Buffer.from('ab'))
  for (const name of publicNames(BufferList).filter((member) => NUMBER.test(member)))
    expect(rope[name.replace('read', 'peek')](5)).toBe(list[name](5))
  expect(rope.slice(4, 9).readIntLE(5)).toBe(list.readIntLE(4, 5))
  expect(rope.peekBytes(10, 2)).toEqual(list.slice(2, 12))
  expect(rope.peekString(10, 'hex', 2)).toBe(list.toString('hex', 2, 12))
  expect(rope.indexOf(bytes.subarray(8, 11), 2)).toBe(list.indexOf(bytes.subarray(8, 11), 2))
})

test("the answers for smart-buffer give smart-buffer's results", () => {
  const buffer = Buffer.from('xyz')
  const theirs = new SmartBuffer().writeBufferNT(buffer).writeStringNT('é').writeDoubleLE(1.5)
  const rope = ropeOf('', 3, { retain: true })
    .writeBytes(buffer)
    .writeUInt8(0)
    .writeCString('é')
    .writeDoubleLE(1.5)
  expect(rope.readBytes(rope.indexOf(0))).toEqual(theirs.readBufferNT())
  rope.skip(1)
  theirs.insertUInt32BE(7, 4).insertStringNT('in', 9).insertBufferNT(buffer, 12).writeUInt16BE(9, 1)
  insertAt(rope, 4, new Rope().writeUInt32BE(7))
  insertAt(rope, 9, new Rope().writeCString('in'))
  insertAt(rope, 12, Rope.from(buffer).writeUInt8(0))
  rope.overwrite(1).writeUInt16BE(9)
  expect([rope.writePosition, rope.length, rope.readPosition]).toEqual([
    theirs.length,
    theirs.remaining(),
    theirs.readOffset,
  ])
  expect(rope.peekUInt32BE(10 - rope.readPosition)).toBe(theirs.readUInt32BE(10))
  expect(rope.rewind().toBuffer()).toEqual(theirs.toBuffer())
})
