import { readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path/posix'
import { Rope } from 'ropebuf'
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
  [...text.matchAll(/^(?! *\*).*(?:\bfrom |\bimport[( ])'([^']+)'/gm)].map(([line, target]) => ({
    isType: /^(import|export) type /.test(line),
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

const isUser = (name) => ['log', 'ws', 'dns'].includes(folderOf(name))
const membersIn = (files) => files.flatMap(({ text }) => text.match(/(?<=\.)_[a-z]\w+/gi) ?? [])

it('log, ws and dns use only src/base and what users can use', () => {
  const isPublic = (to) => /^base\/|^(\w+\/)?index\.js$/.test(to)
  expect(crossings.filter(({ from, to }) => isUser(from) && !isPublic(to))).toEqual([])
  const internals = new Set(membersIn(sources.filter(({ name }) => LAYERS[folderOf(name)] < 5)))
  expect(
    membersIn(sources.filter(({ name }) => isUser(name))).filter((member) => internals.has(member)),
  ).toEqual([])
})

it('other code reaches the rope through its index, its internal interface and its plain functions alone', () => {
  const isOpen = (to) => /^rope\/(index\.js$|internal\.js$|values\/)/.test(to)
  expect(crossings.filter(({ to }) => folderOf(to) === 'rope' && !isOpen(to))).toEqual([])
  const internals = new Set(membersIn(sources.filter(({ name }) => folderOf(name) === 'rope')))
  expect(internals).toContain('_chain')
  expect(
    membersIn(sources.filter(({ name }) => folderOf(name) !== 'rope')).filter((member) =>
      internals.has(member),
    ),
  ).toEqual([])
})

it("inside the rope, imports point only down its own layers, but for the type of a reader's result", () => {
  const rankOf = (name) => ({ values: 0, memory: 1, read: 2, write: 2 })[name.split('/')[1]] ?? 3
  const isWrong = ({ from, to }) =>
    rankOf(from) < rankOf(to) || (rankOf(from) === rankOf(to) && dirname(from) !== dirname(to))
  const inner = imports.filter(({ from, to }) => folderOf(from) === 'rope' && folderOf(to) === 'rope')
  expect(
    inner
      .filter(isWrong)
      .map(({ from, to, isType }) => [from, to, isType])
      .sort(),
  ).toEqual([
    ['rope/read/frame-reader.js', 'rope/rope.js', true],
    ['rope/read/reader.js', 'rope/rope.js', true],
  ])
})

it('no file is in a circle of imports that run', () => {
  const left = new Set(sources.map(({ name }) => name))
  const isFree = (name) => !imports.some(({ from, to, isType }) => from === name && !isType && left.has(to))
  for (let free = [...left].filter(isFree); free.length > 0; free = [...left].filter(isFree))
    for (const name of free) left.delete(name)
  expect([...left]).toEqual([])
})

it('a Rope is at most four classes from the bottom', () => {
  let count = 0
  for (let type = Rope; type !== Function.prototype; type = Object.getPrototypeOf(type)) count++
  expect(count).toBeLessThanOrEqual(4)
})

it('each file opens with its job', () => {
  expect(sources.filter(({ text }) => !/^(#!.*\n)?\/[/*]/.test(text)).map(({ name }) => name)).toEqual([])
})

it("nothing is imported but Node's own modules, and the core does no I/O", () => {
  const outside = imports.filter(({ local }) => !local)
  expect(outside.filter(({ to }) => !to.startsWith('node:'))).toEqual([])
  const io = /^node:(fs|net|tls|dgram|http|stream|child_process)/
  expect(outside.filter(({ from, to }) => LAYERS[folderOf(from)] <= 3 && io.test(to))).toEqual([])
})
