// A PLC's nodes, served by node-opcua on loopback. Each line on stdin sets fields, and is answered with ours.
const { OPCUAServer } = require("node-opcua-server");
const { OPCUACertificateManager } = require("node-opcua-certificate-manager");
const { DataType, Variant, VariantArrayType } = require("node-opcua-variant");
const { DataValue } = require("node-opcua-data-value");
const { StatusCodes } = require("node-opcua-status-code");

const [port, folder] = process.argv.slice(2);
// Signed types and an array of words, as a PLC's INT, DINT and ARRAY OF WORD would be.
const theirs = { plc_heartbeat: "Int16", status: "Int16", part: "Int32", seq: "Int16", recipe: "UInt16", values: "Float" };
const ours = { heartbeat: "Int16", ready: "Boolean", echo: "Int32", seq_wanted: "UInt16", verdict: "Byte", wanted: "UInt16" };
const state = { values: [0, 0], wanted: [0, 0, 0, 0], ready: false, bad: [], verdicts: [], sessions: 0 };

async function main() {
  const store = (name) => new OPCUACertificateManager({ rootFolder: `${folder}/${name}`, automaticallyAcceptUnknownCertificate: true });
  const server = new OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    certificateFile: `${folder}/plc.pem`,
    privateKeyFile: `${folder}/plc.key`,
    serverInfo: { applicationUri: "urn:test:plc" },
    serverCertificateManager: store("pki"),
    userCertificateManager: store("users"),
    userManager: { isValidUser: (name, password) => name === "inspector" && password === "open sesame" },
  });
  await server.initialize();
  const space = server.engine.addressSpace.registerNamespace("urn:test:line");
  for (const [field, type] of Object.entries({ ...theirs, ...ours })) {
    state[field] ??= 0;
    const isArray = Array.isArray(state[field]);
    const arrayType = isArray ? VariantArrayType.Array : VariantArrayType.Scalar;
    const node = space.addVariable({
      organizedBy: server.engine.addressSpace.rootFolder.objects,
      browseName: field,
      nodeId: `s="Inspector"."${field}"`,
      dataType: type,
      valueRank: isArray ? 1 : -1,
      minimumSamplingInterval: 100,
      value: {
        timestamped_get: () =>
          new DataValue({
            value: new Variant({ dataType: DataType[type], arrayType, value: state[field] }),
            statusCode: state.bad.includes(field) ? StatusCodes.BadSensorFailure : StatusCodes.Good,
            sourceTimestamp: new Date(),
          }),
        timestamped_set: (sent, done) => {
          state[field] = isArray ? Array.from(sent.value.value) : sent.value.value;
          if (state.verdict === 1 && state.verdicts.at(-1) !== state.echo) state.verdicts.push(state.echo);
          done(null, StatusCodes.Good);
        },
      },
    });
    const write = node.writeAttribute.bind(node);
    node.writeAttribute = (context, sent, done) =>
      sent.value.sourceTimestamp || sent.value.serverTimestamp ? done(null, StatusCodes.BadWriteNotSupported) : write(context, sent, done);
  }
  await server.start();
  server.on("create_session", () => state.sessions++);
  setInterval(() => (state.plc_heartbeat = (state.plc_heartbeat + 1) % 30000), 50);
  const lines = require("readline").createInterface({ input: process.stdin });
  lines.on("line", (line) => {
    const { hang_up, ...fields } = JSON.parse(line);
    if (hang_up) server.getChannels().forEach((channel) => channel.close());
    console.log(`=${JSON.stringify(Object.assign(state, fields))}`);
  });
  lines.on("close", () => process.exit());
}
main();
