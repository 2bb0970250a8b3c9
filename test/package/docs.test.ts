import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { ROOT } from '../support/common.js'

const read = (path) => readFileSync(join(ROOT, path), 'utf8')
const filesIn = (folder, ending) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name))
const pages = ['README.md', ...filesIn('docs', '.md')]

it('the docs name exactly the error codes that the source has', () => {
  const codesIn = (paths, pattern) =>
    [...new Set(paths.flatMap((path) => read(path).match(pattern) ?? []))].sort()
  const documented = codesIn(pages, /(?<=`)ERR_[A-Z0-9_]*[A-Z0-9](?=`)/g)
  expect(documented).toEqual(codesIn(filesIn('src', '.ts'), /(?<=')ERR_[A-Z0-9_]*[A-Z0-9](?=')/g))
})

it('every link in the docs leads to a file and a heading', () => {
  const anchorsOf = (path) =>
    read(path)
      .match(/(?<=^#+ ).*/gm)
      .map((heading) =>
        heading
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      )
  const links = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([\w-]+))?\)/g)].map(([, file, anchor]) => ({
      page,
      path: file === '' ? page : join(dirname(page), file),
      anchor,
    })),
  )
  const isBroken = ({ path, anchor }) =>
    !existsSync(join(ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor))
  expect(links.length).toBeGreaterThan(pages.length)
  expect(links.filter(isBroken)).toEqual([])
})
