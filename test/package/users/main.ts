// Compiled by TypeScript 5 as CommonJS, against the installed package.
import { Rope } from 'ropebuf'
import { parseZone } from 'ropebuf/dns'
import { readRecords } from 'ropebuf/fs'
import { MessageLog } from 'ropebuf/log'
import { connect } from 'ropebuf/net'
import { decodeLines } from 'ropebuf/stream'
import { WebSocketParser } from 'ropebuf/ws'

const text: string = Rope.from('typed').readString()
const loaded = [parseZone, readRecords, MessageLog, connect, decodeLines, WebSocketParser].filter(Boolean)
console.log(text, loaded.length)
// @ts-expect-error the types are there
export const wrong: number = text && connect
