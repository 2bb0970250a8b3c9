// The server's role: a listener that turns HTTP upgrades into connections.
import type { IncomingMessage } from 'node:http'
import type { Duplex } from 'node:stream'
import { checkFunction, invalidArgument } from '../base/checks.js'
import { asError, warnOfBug } from '../base/handlers.js'
import { Rope } from '../index.js'
import { WebSocketConnection } from './connection.js'
import { Contest } from './contest.js'
import { attachUpgraded, checkProtocols, itemsOf } from './handshake.js'
import { type Header, listHeaders, type WebSocketHeaders } from './headers.js'
import { acceptOffer } from './negotiation.js'
import { type Settings, settingsOf, type WebSocketOptions } from './options.js'
import { acceptance, faultOf, type Refusal, SET_BY_ACCEPTANCE, SET_BY_REFUSAL } from './response.js'

/** An HTTP error with which `allow` turns a request away. */
export interface WebSocketRefusal {
  /** From 400 to 599. */
  status: number
  /** Such as WWW-Authenticate or Retry-After. */
  headers?: WebSocketHeaders
  /** Default: the name of the status. */
  body?: string
}

type Verdict = boolean | number | WebSocketRefusal

/** Settings for {@link acceptWebSockets}. */
export interface AcceptWebSocketOptions extends WebSocketOptions {
  /** The only path that it answers, whatever the query. Others are left to the server's other listeners. Default: all. */
  path?: string
  /**
   * Decides on a well-formed request, by its origin, path or credentials. True accepts it, a status from 400 to 599
   * or a {@link WebSocketRefusal} refuses it with that, and all else with 403. Default: accept every one, from any origin.
   */
  allow?(request: IncomingMessage): Verdict | Promise<Verdict>
  /** The subprotocols spoken, best first, or a function that picks one of those that the client offers. */
  protocols?: readonly string[] | ((offered: string[], request: IncomingMessage) => string | undefined)
  /** More headers for the 101 response, such as Set-Cookie, or a function that gives those for an allowed request. */
  headers?:
    | WebSocketHeaders
    | ((request: IncomingMessage) => WebSocketHeaders | undefined | Promise<WebSocketHeaders | undefined>)
}

/** A listener for an HTTP server's `'upgrade'` event, which knows its connections. */
export interface WebSocketListener {
  (request: IncomingMessage, socket: Duplex, head: Buffer): void
  /** Its connections, each from before its handler is called until just before its `'close'`. */
  readonly clients: ReadonlySet<WebSocketConnection>
  /**
   * Closes every connection, by default with 1001, and refuses later requests with 503. Resolves when all have closed.
   * @throws As {@link WebSocketConnection.close} does.
   */
  close(code?: number, reason?: string): Promise<void>
}

type Handler = (ws: WebSocketConnection, request: IncomingMessage) => unknown

const CALLER = 'acceptWebSockets'
const GOING_AWAY = 1001
const UNAVAILABLE = { status: 503 }

/**
 * Makes a listener for the `'upgrade'` event of a `node:http` or `node:https` server. It answers a bad or refused
 * request with an HTTP error, and passes every other to `handler` as an open connection.
 *
 * @throws ERR_INVALID_ARGUMENT or ERR_OUT_OF_RANGE for a wrong option. The listener never throws.
 * @example
 * server.on('upgrade', acceptWebSockets((ws) => ws.onMessage((payload, isBinary) => ws.send(payload, isBinary))))
 */
export function acceptWebSockets(handler: Handler): WebSocketListener
export function acceptWebSockets(options: AcceptWebSocketOptions, handler: Handler): WebSocketListener
export function acceptWebSockets(
  first: AcceptWebSocketOptions | Handler,
  second?: Handler,
): WebSocketListener {
  const acceptor =
    typeof first === 'function' ? new Acceptor({}, first) : new Acceptor(first, second as Handler)
  return Object.assign(
    (request: IncomingMessage, socket: Duplex, head: Buffer) => acceptor.onUpgrade(request, socket, head),
    { clients: acceptor.clients, close: (code = GOING_AWAY, reason = '') => acceptor.close(code, reason) },
  )
}

class Acceptor {
  readonly clients = new Set<WebSocketConnection>()
  private readonly settings: Settings
  private readonly handler: Handler
  private readonly path: string | undefined
  private readonly allow: AcceptWebSocketOptions['allow']
  private readonly protocols: NonNullable<AcceptWebSocketOptions['protocols']>
  private readonly headers: Header[] | ((request: IncomingMessage) => Promise<Header[]>)
  private isClosed = false

  constructor(options: AcceptWebSocketOptions, handler: Handler) {
    this.settings = settingsOf('server', options, ['path', 'allow'])
    const { path, allow, protocols = [], headers } = options
    checkFunction('handler', handler)
    if (allow !== undefined) checkFunction('allow', allow)
    if (typeof protocols !== 'function') checkProtocols(protocols)
    if (path !== undefined && !(typeof path === 'string' && /^\/[^?#]*$/.test(path)))
      throw invalidArgument('path', "a path such as '/chat', with no query", path)
    this.handler = handler
    // As a client sends it, with spaces and the like escaped.
    this.path = path && new URL(`ws://host${path}`).pathname
    this.allow = allow
    this.protocols = protocols
    this.headers =
      typeof headers === 'function'
        ? async (request) => listHeaders(CALLER, await headers(request), SET_BY_ACCEPTANCE)
        : listHeaders(CALLER, headers, SET_BY_ACCEPTANCE)
  }

  onUpgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    const contest = Contest.enter(request, socket)
    if (this.path !== undefined && this.path !== pathOf(request)) {
      contest.withdraw()
      return
    }
    contest.isNamed ||= this.path !== undefined
    this.answer(contest, request, socket, head).then(
      (refusal) => contest.withdraw(refusal),
      (error) => {
        contest.withdraw({ status: 500 })
        warnOfBug(asError(error), `a hook of ${CALLER}`)
      },
    )
  }

  close(code: number, reason: string): Promise<void> {
    // Checks the arguments, even if there is no connection.
    this.settings.encoder.close(new Rope(), code, reason)
    this.isClosed = true
    const closed = [...this.clients].map((ws) => {
      ws.close(code, reason)
      return new Promise((resolve) => ws.on('close', resolve))
    })
    return Promise.all(closed).then(() => undefined)
  }

  /** Opens a connection, or says why not. */
  private async answer(
    contest: Contest,
    request: IncomingMessage,
    socket: Duplex,
    head: Buffer,
  ): Promise<Refusal | undefined> {
    const { settings, allow, clients } = this
    // The other listeners get to see it first.
    if (this.path === undefined && contest.listeners > 1) await undefined
    if (!contest.isOpen || (this.path === undefined && contest.isNamed)) return
    if (this.isClosed) return UNAVAILABLE
    const offered = itemsOf(request.headers['sec-websocket-protocol'])
    const refusal = faultOf(request, offered) ?? (allow && refusalOf(await allow(request)))
    if (refusal !== undefined) return refusal
    const headers = typeof this.headers === 'function' ? await this.headers(request) : this.headers
    const protocol = this.choose(offered, request)
    if (this.isClosed) return UNAVAILABLE
    if (!contest.isOpen) return
    const agreement =
      settings.deflate && acceptOffer(settings.deflate, request.headers['sec-websocket-extensions'])
    const conn = attachUpgraded(socket, settings, head)
    contest.onAttached()
    conn.output.writeBytes(acceptance(request, protocol, agreement?.header ?? '', headers))
    conn.flush()
    void serve(
      new WebSocketConnection(conn, settings, { protocol, agreement, clients }),
      request,
      this.handler,
    )
  }

  private choose(offered: string[], request: IncomingMessage): string {
    const { protocols } = this
    if (typeof protocols !== 'function') return protocols.find((name) => offered.includes(name)) ?? ''
    const choice = (offered.length > 0 && protocols([...offered], request)) || ''
    if (choice === '' || offered.includes(choice)) return choice
    throw invalidArgument('the chosen subprotocol', 'one that the client offered', choice)
  }
}

async function serve(ws: WebSocketConnection, request: IncomingMessage, handler: Handler): Promise<void> {
  try {
    await handler(ws, request)
  } catch (error) {
    ws._failWith(error)
  }
}

/** A request may name a whole URL, as to a proxy. */
function pathOf({ url = '' }: IncomingMessage): string {
  return url.startsWith('/') || !URL.canParse(url) ? url.split('?', 1)[0] : new URL(url).pathname
}

function refusalOf(verdict: Verdict): Refusal | undefined {
  if (verdict === true) return undefined
  const given = typeof verdict === 'number' ? { status: verdict } : verdict
  // A Response has a status too, but its headers were never meant for this client.
  const isPlain = Object.prototype.toString.call(given) === '[object Object]'
  if (!given || !isPlain || !Number.isInteger(given.status) || given.status < 400 || given.status > 599)
    return { status: 403 }
  const { status, body, headers } = given as WebSocketRefusal
  if (body !== undefined && typeof body !== 'string')
    throw invalidArgument("a refusal's body", 'a string', body)
  return { status, body, headers: listHeaders(CALLER, headers, SET_BY_REFUSAL) }
}
