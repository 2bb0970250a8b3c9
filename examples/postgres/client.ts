// A small PostgreSQL client: the TLS upgrade, trust or password authentication, and simple queries with text results.
import type { ConnectionOptions } from 'node:tls'
import { fixedSize, lengthPrefixed, type Rope, type RopeReader } from 'ropebuf'
import { type Connection, connect } from 'ropebuf/net'

export type Row = Record<string, string | null>

export interface Options {
  host: string
  port: number
  user: string
  password?: string
  database?: string
  tls: ConnectionOptions
}

// A length counts itself. Only the first messages of a client have no type byte before it.
const untyped = lengthPrefixed({ adjust: -4 })
const typed = lengthPrefixed({ offset: 1, adjust: -4, strip: 0 })
const SSL_REQUEST = 80_877_103
const VERSION_3 = 3 << 16

/** What waits for the server's next ReadyForQuery. */
interface Request {
  rows: Row[]
  error?: Error
  resolve(rows: Row[]): void
  reject(error: Error): void
}

export class Client {
  private readonly conn: Connection
  private readonly password: string
  private readonly requests: Request[] = []
  private columns: string[] = []

  static async connect({ host, port, user, password = '', database = user, tls }: Options): Promise<Client> {
    const conn = await connect({ host, port })
    untyped.encode(conn.output, (message) => message.writeUInt32BE(SSL_REQUEST))
    const { value: answer } = await conn.frames(fixedSize(1)).next()
    if (String(answer) !== 'S') {
      conn.destroy()
      throw new Error('the server does not offer TLS')
    }
    await conn.startTls(tls)
    untyped.encode(conn.output, (message) => {
      message.writeUInt32BE(VERSION_3)
      for (const text of ['user', user, 'database', database, 'client_encoding', 'UTF8', ''])
        message.writeCString(text)
    })
    const client = new Client(conn, password)
    await client.whenReady()
    return client
  }

  private constructor(conn: Connection, password: string) {
    this.conn = conn
    this.password = password
    conn.onFrames(typed, (message) => this.receive(message))
    conn.on('close', (error) => {
      // A FATAL message is delivered before the close, and says more than a reset does.
      for (const request of this.requests.splice(0))
        request.reject(request.error ?? error ?? new Error('the connection closed'))
    })
  }

  /** Queries may be sent without waiting for earlier ones. */
  async query(sql: string): Promise<Row[]> {
    if (this.conn.closed) throw new Error('the connection closed')
    this.send('Q', (message) => message.writeCString(sql))
    return this.whenReady()
  }

  /** Lets the queries under way finish. */
  async close(): Promise<void> {
    if (this.conn.closed) return
    this.send('X', () => {})
    await new Promise((resolve) => this.conn.once('close', resolve))
  }

  private send(type: string, write: (message: Rope) => void): void {
    typed.encode(this.conn.output, write, Buffer.from(type))
    this.conn.flush()
  }

  private whenReady(): Promise<Row[]> {
    return new Promise((resolve, reject) => this.requests.push({ rows: [], resolve, reject }))
  }

  private receive(message: RopeReader): void {
    const type = String.fromCharCode(message.readUInt8())
    const request = this.requests.at(0)
    message.skip(4)
    if (request === undefined) return
    if (type === 'D') request.rows.push(readRow(message, this.columns))
    else if (type === 'T') this.columns = readColumns(message)
    else if (type === 'E') request.error = readError(message)
    else if (type === 'R') this.authenticate(message.readUInt32BE())
    else if (type === 'Z') {
      this.requests.shift()
      if (request.error) request.reject(request.error)
      else request.resolve(request.rows)
    }
  }

  private authenticate(method: number): void {
    if (method === 3) this.send('p', (message) => message.writeCString(this.password))
    else if (method !== 0) throw new Error(`authentication method ${method} is not supported`)
  }
}

function readColumns(message: RopeReader): string[] {
  return Array.from({ length: message.readUInt16BE() }, () => {
    const name = message.readCString()
    // Its table, type and format.
    message.skip(18)
    return name
  })
}

function readRow(message: RopeReader, columns: string[]): Row {
  const fields = Array.from({ length: message.readUInt16BE() }, (_, i) => {
    const length = message.readInt32BE()
    return [columns[i], length < 0 ? null : message.readString(length)]
  })
  return Object.fromEntries(fields)
}

function readError(message: RopeReader): Error {
  const fields = new Map<string, string>()
  while (message.peekUInt8() !== 0) fields.set(message.readString(1), message.readCString())
  return Object.assign(new Error(fields.get('M')), { code: fields.get('C') })
}
