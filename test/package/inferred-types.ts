// Compiled, never run, against the installed package.
import { format, NEED_MORE, Rope } from 'ropebuf'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false

const rope = new Rope()
const unpacked = rope.unpack('<sdc Q?y')
const precompiled = format('gp').unpack(rope)
const attempt = rope.tryRead((reader) => reader.readUInt8())

export const inferred: [
  Same<typeof unpacked, [string, number, string, bigint, boolean, Buffer]>,
  Same<typeof precompiled, [number, string]>,
] = [true, true]
export const narrowed: number = attempt === NEED_MORE ? 0 : attempt

rope.reserve(4).pack('u', rope.pack('sy', 'text', new Uint8Array(1)))
// @ts-expect-error a number where the format has a string
rope.pack('sd', 1, 2)
// @ts-expect-error a value is missing
format('sd').pack(rope, 'a')
// @ts-expect-error an unknown letter takes no value
rope.pack('x', 1)
// @ts-expect-error internals are not declared
rope._chain
