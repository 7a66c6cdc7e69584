// The least that a webhook can do in Node: parse the review and answer a constant.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';

const [folder, host, port] = process.argv.slice(2);
const answer = JSON.stringify({
  apiVersion: 'admission.k8s.io/v1',
  kind: 'AdmissionReview',
  response: { uid: '00000000-0000-0000-0000-000000000000', allowed: true },
});
const headers = { 'content-type': 'application/json', 'content-length': answer.length };

createServer(
  { cert: readFileSync(`${folder}/tls.crt`), key: readFileSync(`${folder}/tls.key`) },
  (request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      JSON.parse(Buffer.concat(chunks).toString());
      response.writeHead(200, headers).end(answer);
    });
  },
).listen(Number(port), host, () => console.log('listening'));
