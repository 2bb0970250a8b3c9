// The commands under `ropebuf dns`.
import type { Commands } from '../command.js'
import { axfrCommand, mxCommand, queryCommand } from './lookup.js'
import { readZoneCommand } from './read-zone.js'
import { tlsaCommand } from './tlsa.js'

export const commands: Commands = {
  'read-zone': readZoneCommand,
  mx: mxCommand,
  query: queryCommand,
  axfr: axfrCommand,
  tlsa: tlsaCommand,
}
