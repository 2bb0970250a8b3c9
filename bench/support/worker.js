// Runs one contender of one row. To profile: node --expose-gc --cpu-prof bench/support/worker.js SUITE.js ROW NAME
import { loadSuite } from './rows.js'

const [suite, id, name] = process.argv.slice(2)
const row = (await loadSuite(suite)).find((candidate) => candidate.id === id)
const result = await row.contenders[name]()
if (process.send) process.send(result, () => process.exit(0))
else process.stdout.write(`${JSON.stringify(result)}\n`, () => process.exit(0))
