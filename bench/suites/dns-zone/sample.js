import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

export const ORIGIN = 'example.com.'

const HEAD = ['@ IN SOA ns1 hostmaster ( 2024010101 7200 3600 1209600 3600 )', '@ IN NS ns1.example.net.']

/** A hosting zone's mix, of types that every contender reads: 40% A, and 10% each of six others. */
function line(index) {
  const host = `host-${Math.floor(index / 10)}`
  const address = `10.${(index >> 16) & 255}.${(index >> 8) & 255}.${index & 255}`
  const hex = (value) => (value & 0xffff).toString(16)
  switch (index % 10) {
    case 0:
    case 1:
      return `${host}\t300\tIN\tA\t${address}`
    case 2:
      return `${host}\t300\tIN\tAAAA\t2001:db8:${hex(1 + (index >> 16))}::${hex(index | 1)}`
    case 3:
      return `${host}\tIN\tMX\t10 mail.${host}`
    case 4:
      return `${host}\tIN\tTXT\t"v=spf1 ip4:${address} include:_spf.example.net -all"`
    case 5:
      return `mail.${host}\tIN\tA\t${address} ; relay`
    case 6:
      return `api.${host}.${ORIGIN}\t60\tIN\tA\t${address}`
    case 7:
      return `www.${host}\tIN\tCNAME\t${host}`
    case 8:
      return `_sip._tcp.${host}\tIN\tSRV\t10 60 5060 api.${host}`
    default:
      return `lab.${host}\t86400\tIN\tNS\tns${index % 7}.example.net.`
  }
}

/** Writes a zone of `count` records, and lends its path to `use`. */
export async function withZone(count, use) {
  const folder = mkdtempSync(join(tmpdir(), 'ropebuf-bench-'))
  const path = join(folder, 'example.zone')
  try {
    const fd = openSync(path, 'w')
    writeSync(fd, `$ORIGIN ${ORIGIN}\n$TTL 3600\n${HEAD.join('\n')}\n`)
    for (let start = HEAD.length; start < count; start += 1000) {
      const lines = Array.from({ length: Math.min(1000, count - start) }, (_, i) => line(start + i))
      writeSync(fd, `${lines.join('\n')}\n`)
    }
    closeSync(fd)
    return await use(path)
  } finally {
    rmSync(folder, { recursive: true })
  }
}
