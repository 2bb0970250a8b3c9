import type { Commands } from '../command.js'
import { append } from './append.js'
import { cat } from './cat.js'
import { salvage, stat, verify } from './inspect.js'

export const commands: Commands = { append, cat, stat, verify, salvage }
