// The mnemonics of a message's opcode and rcode.
import { invalidArgument } from '../../base/checks.js'

const OPCODES = { QUERY: 0, IQUERY: 1, STATUS: 2, NOTIFY: 4, UPDATE: 5, DSO: 6 } as const

// biome-ignore format: a table
const RCODES = {
  NOERROR: 0, FORMERR: 1, SERVFAIL: 2, NXDOMAIN: 3, NOTIMP: 4, REFUSED: 5, YXDOMAIN: 6, YXRRSET: 7, NXRRSET: 8,
  NOTAUTH: 9, NOTZONE: 10, DSOTYPENI: 11, BADVERS: 16, BADCOOKIE: 23,
} as const

/** The kind of a message: a mnemonic, or `OPCODEn`. */
export type Opcode = keyof typeof OPCODES | `OPCODE${number}`
/** The outcome that a response reports: a mnemonic, or `RCODEn`. Those above 15 need EDNS. */
export type Rcode = keyof typeof RCODES | `RCODE${number}`

function headerCode<Name extends string>(field: string, codes: Record<string, number>, max: number) {
  const prefix = field.toUpperCase()
  const numbered = new RegExp(`^${prefix}(\\d+)$`)
  const names: string[] = []
  for (const [name, code] of Object.entries(codes)) names[code] = name
  return {
    name: (code: number) => (names[code] ?? `${prefix}${code}`) as Name,
    code(name: Name): number {
      const code = Object.hasOwn(codes, name) ? codes[name] : Number(numbered.exec(name)?.[1])
      if (code <= max) return code
      throw invalidArgument(field, `a mnemonic such as '${names[0]}', or ${prefix}0 to ${prefix}${max}`, name)
    },
  }
}

export const opcodes = headerCode<Opcode>('opcode', OPCODES, 15)
export const rcodes = headerCode<Rcode>('rcode', RCODES, 4095)
