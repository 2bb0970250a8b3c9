import type { Commands } from '../command.js'
import { readZoneCommand } from './read-zone.js'

export const commands: Commands = {
  'read-zone': readZoneCommand,
}
