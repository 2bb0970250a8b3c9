// The HTTP headers that users add to a handshake, in any of the forms that `fetch` takes.
import { type OutgoingHttpHeaders, validateHeaderName, validateHeaderValue } from 'node:http'
import { warnOfOption } from '../base/checks.js'
import { wrongArgument } from './errors.js'

/** Headers as an object, whose values may be lists, or as pairs: a `Headers`, a Map or an array. */
export type WebSocketHeaders = OutgoingHttpHeaders | Iterable<readonly string[]>

export type Header = [name: string, value: string]

/** Checks `headers`, and lists them. Those that the handshake sets itself, `reserved`, are named in a warning. */
export function listHeaders(
  caller: string,
  headers: WebSocketHeaders | undefined,
  reserved: RegExp,
): Header[] {
  const given = headers ?? {}
  if (typeof given !== 'object') throw wrongArgument('headers', 'an object, a Headers or a list of pairs')
  const pairs: unknown[] = Symbol.iterator in given ? [...given] : Object.entries(given)
  return pairs.flatMap(checkPair).filter(([name]) => {
    if (reserved.test(name)) warnOfOption(caller, `headers.${name}`, 'the handshake sets that header')
    return !reserved.test(name)
  })
}

function checkPair(pair: unknown): Header[] {
  if (!Array.isArray(pair) || pair.length !== 2) throw wrongArgument('each header', 'a name and a value')
  const [name, values] = pair
  return [values].flat().map((value) => {
    try {
      validateHeaderName(name)
      validateHeaderValue(name, value)
    } catch (error) {
      throw wrongArgument('headers', `valid in HTTP (${(error as Error).message})`)
    }
    return [name, String(value)]
  })
}

/** The form that `http.request` takes. A name that comes again, in any case, keeps its first spelling. */
export function groupHeaders(headers: Header[]): OutgoingHttpHeaders {
  const groups = new Map<string, [name: string, values: string[]]>()
  for (const [name, value] of headers) {
    const group = groups.get(name.toLowerCase()) ?? [name, []]
    group[1].push(value)
    groups.set(name.toLowerCase(), group)
  }
  // Node refuses a list for Host.
  return Object.fromEntries(
    [...groups.values()].map(([name, values]) => [name, values.length === 1 ? values[0] : values]),
  )
}
