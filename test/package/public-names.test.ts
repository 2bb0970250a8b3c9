import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/common.js'

const read = (path) => readFileSync(join(ROOT, path), 'utf8').replace(/\/\*\*[\s\S]*?\*\//g, '')
const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))

/** The classes and interfaces that the built declarations of some folders hold. */
function shapesIn(folders) {
  const files = folders.flatMap((folder) =>
    readdirSync(join(ROOT, 'dist/cjs', folder), { recursive: true }).map((name) =>
      join('dist/cjs', folder, name),
    ),
  )
  const pattern =
    /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface) (\w+)(?:<.*?>(?= [e{i]))?(.*)\{\n([\s\S]*?)^\}/gm
  return files
    .filter((name) => name.endsWith('.d.ts'))
    .flatMap((name) => [...read(name).matchAll(pattern)])
    .map(([, name, heritage, body]) => ({
      name,
      parents: heritage.match(/\w+/g) ?? [],
      members: [...body.matchAll(/^ {4}(?:(?:static|readonly|abstract|get|set) )*([\w.[\]]+)[?(:<]/gm)].map(
        (match) => match[1],
      ),
    }))
}

/** With the members of parents that are not exported themselves. */
function membersOf(name, shapes, exported) {
  return shapes
    .filter((shape) => shape.name === name)
    .flatMap(({ members, parents }) => [
      ...members,
      ...parents
        .filter((parent) => !exported.includes(parent))
        .flatMap((parent) => membersOf(parent, shapes, exported)),
    ])
}

// A name that is listed has been released: add to the list, but never take from it.
it('every entry point has exactly the public names that are pinned', async () => {
  const lines = []
  for (const [entry, target] of Object.entries(exports).filter(([, target]) => target.import)) {
    const { types } = target.default
    const lists = [...read(types).matchAll(/\{([^}]*)\} from/g)].flatMap(([, list]) => list.split(','))
    const names = lists
      .map((item) => item.trim().split(' ').at(-1))
      .filter(Boolean)
      .sort()
    const specifier = `ropebuf${entry.slice(1)}`
    expect(names).toEqual(expect.arrayContaining(Object.keys(await import(specifier))))
    const shapes = shapesIn(entry === '.' ? ['base', 'rope', 'codec', 'framing'] : [entry])
    lines.push(specifier)
    for (const name of names)
      lines.push(`  ${name} ${[...new Set(membersOf(name, shapes, names))].sort().join(' ')}`.trimEnd())
  }
  // Those of a Node stream aside, no underscored member may show.
  expect(lines.filter((line) => / _(?!(destroy|flush|read|write)\b)/.test(line))).toEqual([])
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot('public-names.txt')
})
