// Programs that come from ws: what has another name here, or no counterpart, is named in a warning.
import { warnOfOption } from '../base/checks.js'
import { RopeError } from '../base/errors.js'

const OWN_SERVER = "add the listener to the 'upgrade' event of an HTTP server"
const TLS = 'it goes inside `tls`'

const OPTIONS = new Map([
  ['verifyClient', 'use `allow`'],
  ['handleProtocols', 'use `protocols`'],
  ['protocol', 'use `protocols`'],
  ['origin', 'put Origin in `headers`'],
  ['auth', 'put the credentials in the URL'],
  ['clientTracking', '`clients` is always kept'],
  ['autoPong', 'pings are always answered'],
  ['skipUTF8Validation', 'text is always checked'],
  ['followRedirects', "read the Location in the error's `headers`"],
  ['zlibDeflateOptions', 'use `level`'],
  ['mask', 'a client always masks, and a server never does'],
  ...['server', 'noServer', 'port'].map((name) => [name, OWN_SERVER] as const),
  ...['ca', 'cert', 'key', 'pfx', 'rejectUnauthorized', 'servername'].map((name) => [name, TLS] as const),
])

const EVENTS = new Map<string | symbol, string>([
  ['open', 'it is open from the start'],
  ['upgrade', 'use `responseHeaders`'],
  ['unexpected-response', 'connectWebSocket rejects with the status and the headers'],
  ['redirect', 'redirects are not followed'],
])

const PROPERTIES = {
  onopen: 'it is open from the start',
  onmessage: "use on('message')",
  onerror: "use on('error')",
  onclose: "use on('close')",
  binaryType: "'message' always gives a Buffer",
}

const warned = new Set<string>()

function warnOnce(what: string, advice: string): void {
  if (warned.has(what)) return
  warned.add(what)
  process.emitWarning(new RopeError('ERR_OPTION_IGNORED', `a WebSocket ignores ${what}: ${advice}`))
}

/** Names each option that is set but not `known`. */
export function warnOfUnknown(caller: string, options: object, known: readonly string[]): void {
  for (const name of Object.keys(options))
    if (!known.includes(name) && Reflect.get(options, name) !== undefined)
      warnOfOption(caller, name, OPTIONS.get(name) ?? 'there is no such option')
}

/** Names an event of ws that is never emitted here. */
export function warnOfEvent(event: string | symbol): void {
  const advice = EVENTS.get(event)
  if (advice !== undefined) warnOnce(`listeners for '${String(event)}'`, advice)
}

/** Has an assignment such as `ws.onmessage = ...` give a warning. The value is kept, as on any object. */
export function warnOfProperties(prototype: object): void {
  for (const [name, advice] of Object.entries(PROPERTIES)) {
    Object.defineProperty(prototype, name, {
      set(this: object, value: unknown) {
        warnOnce(`\`${name}\``, advice)
        Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true })
      },
    })
  }
}
