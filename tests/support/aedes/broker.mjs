// node broker.mjs PORT RULES.json. The rules are read for each decision, so that a test can change them.
import { readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { Aedes } from 'aedes'

const [port, file] = process.argv.slice(2)
const rules = () => JSON.parse(readFileSync(file))
const denies = (rule, text) => rules()[rule] !== undefined && new RegExp(rules()[rule]).test(text)
// An error makes aedes hang up, which is its only way to deny a publish.
const verdict = (denied) => (denied ? new Error('denied') : null)

const broker = await Aedes.createBroker({
  keepaliveLimit: rules().keepalive_limit ?? 0,
  authenticate: (client, user, password, done) => done(null, !denies('client', client.id)),
  authorizePublish: (client, { topic, payload }, done) =>
    done(verdict(denies('publish', topic) || denies('content', `${topic} ${payload}`))),
  authorizeSubscribe: (client, subscription, done) =>
    done(
      verdict(client.id.startsWith('edge') && denies('subscribe', subscription.topic)),
      denies('refuse', subscription.topic) ? null : subscription
    )
})
createServer({ noDelay: true }, broker.handle).listen(Number(port), '127.0.0.1')
