import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { findProgram, tempDir } from '../../support/common.js'

export const compileZone = findProgram('named-compilezone')

/** What BIND makes of a zone: the `text` that it prints, its `log`, and the numbers of the lines it `refused`. */
export function bindReads(zone, { origin = 'example.', zoneClass = 'IN' } = {}) {
  const file = join(tempDir(), 'zone')
  writeFileSync(file, `${zone}\n`)
  // With `-i none` it looks no name up.
  const flags = [
    '-i',
    'none',
    '-k',
    'ignore',
    '-m',
    'ignore',
    '-n',
    'ignore',
    '-r',
    'ignore',
    '-c',
    zoneClass,
  ]
  const { stdout, stderr, status } = spawnSync(compileZone, [...flags, '-o', '-', origin, file], {
    encoding: 'utf8',
  })
  const refusals = stderr.matchAll(/^dns_rdata_fromtext: .*zone:(\d+):|zone:(\d+):.*(?:meta type|obsolete)/gm)
  const refused = new Set([...refusals].map(([, data, type]) => Number(data ?? type)))
  return { text: stdout, log: stderr, loaded: status === 0, refused }
}
