// Builds dist. The code is bundled once, as CommonJS, and `import` goes through thin wrappers around it. So every
// toolchain can load it, and `import` and `require` share the same classes and the same default pool.
import { execFileSync } from 'node:child_process'
import { copyFileSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, relative } from 'node:path/posix'
import { build } from 'rolldown'

const require = createRequire(import.meta.url)
const COMPILED = 'dist/compiled'
const BUNDLED = 'dist/cjs'
const { exports } = require('./package.json')
const libraries = Object.values(exports).flatMap((target) =>
  target.import ? relative('dist', target.import.default) : [],
)
// What cli/main.js imports.
const commands = ['cli/command.js', 'cli/log/index.js', 'cli/dns/index.js']

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, text)
}

rmSync('dist', { recursive: true, force: true })
const tsc = require.resolve('typescript/package.json').replace(/package\.json$/, 'bin/tsc')
execFileSync(process.execPath, [tsc, '--outDir', COMPILED, '--declarationDir', BUNDLED], { stdio: 'inherit' })
write(`${BUNDLED}/package.json`, '{ "type": "commonjs", "sideEffects": false }\n')

/**
 * Rolldown's own CommonJS reaches every name of another file through a getter, and makes each class a `var`.
 * V8 inlines through constants alone, so its ES output is converted instead.
 */
function toCommonJs(code) {
  const renamed = (list, pattern) => list.replace(/([\w$]+) as ([\w$]+)/g, pattern)
  const converted = code
    .replace(/^export \{(.*)\} from (.*);$/gm, (_, list, file) => {
      const exported = list.replace(/[\w$]+ as /g, '')
      return `import {${list}} from ${file};\nexport {${exported}};`
    })
    .replace(
      /^import \{(.*)\} from (.*);$/gm,
      (_, list, file) => `const {${renamed(list, '$1: $2')}} = require(${file});`,
    )
    .replace(/^import (?:\* as )?([\w$]+) from (.*);$/gm, 'const $1 = require($2);')
    .replace(/^import (".*");$/gm, 'require($1);')
    .replace(/^export \{(.*)\};$/gm, (_, list) => `Object.assign(exports, {${renamed(list, '$2: $1')}});`)
    .replace(/^var (?=[\w$]+ = class\b)/gm, 'const ')
  const left = converted.match(/^(import|export)\b.*/m)
  if (left) throw new Error(`not converted to CommonJS: ${left[0]}`)
  return `"use strict";\n${converted}`
}

const { output } = await build({
  input: Object.fromEntries([...libraries, ...commands].map((entry) => [entry, `${COMPILED}/${entry}`])),
  platform: 'node',
  write: false,
  output: {
    entryFileNames: '[name]',
    chunkFileNames: 'parts/[name].js',
    minifyInternalExports: false,
    // The declarations have the documentation.
    comments: false,
    codeSplitting: { groups: [{ name: 'core', test: /compiled[\\/](base|rope|codec|framing)[\\/]/ }] },
  },
})

for (const { fileName, code, isEntry, exports: names } of output) {
  write(`${BUNDLED}/${fileName}`, toCommonJs(code))
  if (!isEntry) continue
  const target = `./${relative(dirname(join('dist', fileName)), join(BUNDLED, fileName))}`.replace(
    './../',
    '../',
  )
  write(
    `dist/${fileName}`,
    `import bundle from '${target}'\n\nexport const { ${names.join(', ')} } = bundle\n`,
  )
  if (libraries.includes(fileName))
    write(`dist/${fileName.replace(/js$/, 'd.ts')}`, `export * from '${target}'\n`)
}
copyFileSync(`${COMPILED}/cli/main.js`, 'dist/cli/main.js')
rmSync(COMPILED, { recursive: true })
rmSync(`${BUNDLED}/cli/main.d.ts`)
