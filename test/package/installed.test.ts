// The package as a user gets it: packed from a copy of the source, and installed outside the checkout.
import { execFile } from 'node:child_process'
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { publint } from 'publint'
import { transformSync } from 'rolldown/utils'
import { afterAll, beforeAll, expect, it } from 'vitest'
import { localhostCertificate, ROOT } from '../support/common.js'

const scratch = mkdtempSync(join(tmpdir(), 'ropebuf-'))
const [source, user] = [join(scratch, 'source'), join(scratch, 'user')]
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
const tool = (name) => join(ROOT, 'node_modules', name)
const TSX = ['--import', pathToFileURL(tool('tsx/dist/loader.mjs')).href]
let tarball

async function run(program, args, cwd = user) {
  const env = { ...process.env, FORCE_COLOR: undefined }
  const result = await promisify(execFile)(program, args, { cwd, env, timeout: 200_000 }).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`)
  })
  return result.stdout
}

beforeAll(async () => {
  for (const name of ['src', 'docs', 'package.json', 'tsconfig.json', 'build.js', 'README.md', 'LICENSE'])
    cpSync(join(ROOT, name), join(source, name), { recursive: true })
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'))
  await run('npm', ['pack', '--offline'], source)
  tarball = join(source, `ropebuf-${manifest.version}.tgz`)
  mkdirSync(user)
  writeFileSync(join(user, 'package.json'), '{ "type": "module" }')
  await run('npm', ['install', '--offline', '--no-audit', '--no-fund', tarball])
  // What the docs' examples import beside ropebuf.
  for (const name of ['@types', '@nats-io', 'protobufjs', 'undici'])
    symlinkSync(tool(name), join(user, 'node_modules', name))
}, 240_000)

afterAll(() => rmSync(scratch, { recursive: true, force: true }))

it('passes publint', async () => {
  const { messages } = await publint({
    pack: { tarball: Uint8Array.from(readFileSync(tarball)).buffer },
    level: 'warning',
  })
  expect(messages).toEqual([])
})

it('gives import and require the same entry points', async () => {
  const entries = ['', '/net', '/stream', '/fs', '/log', '/ws', '/dns'].map((path) => `ropebuf${path}`)
  const script = `Promise.all(process.argv.slice(1).map(async (entry) => {
    const [required, imported] = [require(entry), await import(entry)]
    const names = Object.keys(imported)
    return names.length > 0 && names.every((name) => required[name] === imported[name])
  })).then((same) => console.log(same.join()))`
  expect(await run(process.execPath, ['--input-type=commonjs', '-e', script, ...entries])).toBe(
    `${entries.map(() => true)}\n`,
  )
})

it('has right types for every way to resolve it', async () => {
  expect(await run(tool('.bin/attw'), [tarball, '--no-color', '--no-emoji'])).toContain('No problems found')
})

it('loads nothing but the core for `ropebuf`', async () => {
  const script =
    "require('ropebuf'); console.log(Object.keys(require.cache).map((file) => path.basename(file)).join())"
  expect(await run(process.execPath, ['--input-type=commonjs', '-e', script])).toBe('index.js,core.js\n')
})

/** A CommonJS project beside the installed package. */
function commonJsProject(name, file) {
  const folder = join(user, name)
  cpSync(join(ROOT, 'test/package/users', file), join(folder, file))
  writeFileSync(join(folder, 'package.json'), '{}')
  return folder
}

it('works under Jest with its defaults', async () => {
  const folder = commonJsProject('jest', 'realm.spec.js')
  const report = JSON.parse(
    await run(tool('.bin/jest'), ['--json', `--cacheDirectory=${scratch}/cache`], folder),
  )
  expect(report).toMatchObject({ numPassedTests: 3, numFailedTests: 0 })
})

it.each([
  ['commonjs', 'node10'],
  ['node16', 'node16'],
])('compiles with TypeScript 5 as %s, resolved as %s, and runs', async (module, resolution) => {
  // The one that attw brings. A second copy of our own would take over the `tsc` command.
  const tsc = createRequire(tool('@arethetypeswrong/core/package.json')).resolve('typescript/bin/tsc')
  const folder = commonJsProject(resolution, 'main.ts')
  expect(await run(process.execPath, [tsc, '--version'])).toMatch(/^Version 5\./)
  const flags = [
    '--strict',
    '--target',
    'es2022',
    '--module',
    module,
    '--moduleResolution',
    resolution,
    '--types',
    'node',
  ]
  // One of the two also checks all the declarations.
  await run(
    process.execPath,
    [tsc, ...flags, '--skipLibCheck', `${resolution === 'node10'}`, 'main.ts'],
    folder,
  )
  expect(await run(process.execPath, ['main.js'], folder)).toBe('typed 6\n')
})

it('runs the main job, and then the command', async () => {
  cpSync(join(ROOT, 'examples/ingest'), join(user, 'ingest'), { recursive: true })
  writeFileSync(join(user, 'lines.txt'), 'one\ntwo\n')
  expect(await run(process.execPath, [...TSX, 'ingest/main.ts', 'lines.txt'])).toMatch(/all 2 messages match/)
  const command = join(user, 'node_modules/.bin/ropebuf')
  expect(await run(command, ['--version'])).toBe(`${manifest.version}\n`)
  await run('sh', ['-c', '"$0" log append messages < lines.txt', command])
  expect(await run(command, ['log', 'cat', 'messages'])).toBe('one\ntwo\n')
})

const blocksOf = (page) =>
  [
    ...readFileSync(join(ROOT, page), 'utf8').matchAll(
      /^```(?:ts|js|typescript|javascript)\n([\s\S]*?)^```/gm,
    ),
  ].map(([, code], index) => ({
    // A block may name its file in its first line.
    file: /^\/\/ ([\w.]+\.ts)\n/.exec(code)?.[1] ?? `${page.replace(/\W/g, '-')}-${index + 1}.ts`,
    code,
  }))

it("type-checks every code block of the docs, the examples, and the formats' inferred types", async () => {
  const pages = [
    'README.md',
    ...readdirSync(join(ROOT, 'docs'))
      .filter((name) => name.endsWith('.md'))
      .map((name) => `docs/${name}`),
  ]
  const blocks = pages.flatMap(blocksOf)
  const checked = join(user, 'checked')
  cpSync(join(ROOT, 'examples'), checked, { recursive: true })
  cpSync(join(ROOT, 'test/package/inferred-types.ts'), join(checked, 'inferred-types.ts'))
  for (const { file, code } of blocks) writeFileSync(join(checked, file), code)
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: 'nodenext',
    target: 'es2023',
    lib: ['es2023'],
    types: ['node'],
  }
  const more = { moduleDetection: 'force', allowImportingTsExtensions: true }
  writeFileSync(
    join(checked, 'tsconfig.json'),
    JSON.stringify({ compilerOptions: { ...compilerOptions, ...more } }),
  )
  expect(blocks.length).toBeGreaterThan(pages.length)
  expect(await run(tool('.bin/tsc'), [], checked)).toBe('')
}, 240_000)

it("passes the tutorial's own test", async () => {
  for (const { file, code } of blocksOf('docs/tutorial.md')) writeFileSync(join(user, file), code)
  expect(await run(process.execPath, [...TSX, '--test-reporter=tap', 'store.test.ts'])).toMatch(
    /# pass 1\n# fail 0/,
  )
})

const programs = [...blocksOf('README.md'), blocksOf('docs/tutorial.md')[1], ...blocksOf('docs/recipes.md')]

it.each(programs)('runs $file, which prints what its comments say', async ({ file, code }) => {
  const expected = [...code.matchAll(/console\.log\(.*\/\/ (.*)/g)].map(([, text]) => `${text}\n`).join('')
  // Stripped here, since starting tsx for each would take longer than the programs do.
  writeFileSync(join(user, `${file}.js`), transformSync(file, code).code)
  if (code.includes('key.pem'))
    for (const [name, pem] of Object.entries(localhostCertificate()))
      writeFileSync(join(user, `${name}.pem`), pem)
  expect(expected).not.toBe('')
  expect(await run(process.execPath, [`${file}.js`])).toBe(expected)
})
