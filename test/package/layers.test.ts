import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path/posix'
import { expect, it } from 'vitest'
import { ROOT } from '../support/common.js'

// A folder may import from itself and from lower numbers. 'index.js' is the entry point of the core.
const LAYERS = {
  base: -1,
  rope: 0,
  codec: 1,
  framing: 2,
  'index.js': 3,
  net: 4,
  stream: 4,
  fs: 4,
  log: 5,
  ws: 5,
  dns: 5,
  cli: 6,
}

const sources = readdirSync(join(ROOT, 'src'), { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => ({
    name: name.replaceAll('\\', '/').replace(/ts$/, 'js'),
    text: readFileSync(join(ROOT, 'src', name), 'utf8'),
  }))
const folderOf = (name) => name.split('/')[0]

const imports = sources.flatMap(({ name, text }) =>
  [...text.matchAll(/^(?! *\*).*(?:\bfrom |\bimport[( ])'([^']+)'/gm)].map(([, target]) => ({
    from: name,
    to: target.startsWith('.') ? join(dirname(name), target) : target,
    local: target.startsWith('.'),
  })),
)
const crossings = imports.filter(({ from, to, local }) => local && folderOf(from) !== folderOf(to))

it('imports point only down the layers', () => {
  expect(crossings.length).toBeGreaterThan(50)
  expect(crossings.filter(({ from, to }) => !(LAYERS[folderOf(from)] > LAYERS[folderOf(to)]))).toEqual([])
})

it('ws and dns use only what users can use', () => {
  const isUser = (name) => ['ws', 'dns'].includes(folderOf(name))
  expect(crossings.filter(({ from, to }) => isUser(from) && !/^base\/|^(\w+\/)?index\.js$/.test(to))).toEqual(
    [],
  )
  const core = sources.filter(({ name }) => LAYERS[folderOf(name)] < 5)
  const internals = new Set(core.flatMap(({ text }) => text.match(/\._[a-z]\w+/gi) ?? []))
  const used = sources
    .filter(({ name }) => isUser(name))
    .flatMap(({ text }) => text.match(/\._[a-z]\w+/gi) ?? [])
  expect(internals).toContain('._chain')
  expect(used.filter((member) => internals.has(member))).toEqual([])
})

it("nothing is imported but Node's own modules, and the core does no I/O", () => {
  const outside = imports.filter(({ local }) => !local)
  expect(outside.filter(({ to }) => !to.startsWith('node:'))).toEqual([])
  const io = /^node:(fs|net|tls|dgram|http|stream|child_process)/
  expect(outside.filter(({ from, to }) => LAYERS[folderOf(from)] <= 3 && io.test(to))).toEqual([])
})
