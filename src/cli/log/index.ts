// The commands of `ropebuf log`.
import type { Commands } from '../command.js'
import { append } from './append.js'
import { cat } from './cat.js'
import { backup, salvage, stat, verify } from './inspect.js'
import { trim } from './trim.js'

export const commands: Commands = { append, cat, stat, trim, backup, verify, salvage }
