import { execFileSync } from 'node:child_process'
import { X509Certificate } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const EC_KEY = 'ec -pkeyopt ec_paramgen_curve:P-256'

/**
 * Returns a function that makes certificates in `dir` with openssl. Each is `{ pem, file, key, x509 }`.
 * Without `issuer` one is self-signed; `keyOf` reuses another's key, as cross-signing does. `constraints` are
 * the basic ones, or null for none. The section `company` is there for constraints on directory names.
 */
export function certificateMaker(dir) {
  let count = 0
  const config = join(dir, 'openssl.cnf')
  writeFileSync(config, '[req]\ndistinguished_name = name\n[name]\n[company]\nO = Good  Company\n')
  return (subject, options = {}) => {
    const { issuer, ca = false, days = 30, keyOf, algorithm = EC_KEY, keyUsage, version1 = false } = options
    const { constraints = `critical,CA:${ca}`, extensions = [], flags = [] } = options
    const file = join(dir, `${++count}.pem`)
    const key = keyOf?.key ?? join(dir, `${count}.key`)
    const name = subject.startsWith('/') ? subject : `/CN=${subject}`
    const args = [
      'req',
      '-config',
      config,
      '-x509',
      '-subj',
      name,
      '-days',
      `${days}`,
      '-out',
      file,
      ...flags,
    ]
    args.push(...(keyOf ? ['-key', key] : ['-newkey', ...algorithm.split(' '), '-nodes', '-keyout', key]))
    if (issuer) args.push('-CA', issuer.file, '-CAkey', issuer.key)
    if (!version1 && constraints) args.push('-addext', `basicConstraints=${constraints}`)
    if (keyUsage) args.push('-addext', `keyUsage=${keyUsage}`)
    for (const extension of extensions) args.push('-addext', extension)
    execFileSync('openssl', args, { stdio: 'pipe' })
    const pem = readFileSync(file, 'utf8')
    return { pem, file, key, x509: new X509Certificate(pem) }
  }
}
