import fc from 'fast-check';
import { parseConfig } from '../../src/config/parse.ts';
import { compileTemplate } from '../../src/config/template/template.ts';

const FIELDS = {
  server: 'https://a.example:443/k8s?x=1',
  name: 'Prod',
  namespace: 'argocd',
  id: 'secret-a',
  uid: 'u1',
};
const render = (template: string, fields = {}) => compileTemplate(template).render({ ...FIELDS, ...fields });

test.each([
  ['"{{.name}} {{ .namespace }} {{ .id }} {{ $.uid }}"', '"Prod argocd secret-a u1"'],
  ['"{{ .shardServer }} {{ .shardID }}"', '"https://a.example:443/k8s?x=1 secret-a"'],
  ['a  {{- /* "}} */ -}}\n b {{/* c */}} d', 'ab  d'],
  ['x{a="{{ .name }}"}', 'x{a="Prod"}'],
  ['{{ $u := (urlParse .server) }}"{{ $u.host }} {{ $u.hostname }} {{ $u.path }}"', '"a.example:443 a.example /k8s"'],
  ['{{ (urlParse .server).scheme }}', 'https'],
  ['{{ .name | lower | trimPrefix "p" | replace "o" "i" | quote }}', '"rid"'],
  ['"{{ printf "%s/%s}}" .namespace .name }}"', '"argocd/Prod}}"'],
  ['x{a=~"{{ regexQuoteMeta "a.b" }}"}', String.raw`x{a=~"a\\.b"}`],
  ['{{ if eq .name "a" "Prod" }}1{{ else }}2{{ end }}', '1'],
  ['{{ if ne .name "Prod" }}1{{ else if hasPrefix "https" .server }}2{{ else }}3{{ end }}', '2'],
  ['{{ if and .name (not .uid) }}1{{ else }}{{ or "" .uid }}{{ end }}', 'u1'],
  ['{{ $a := "x" }}{{ if true }}{{ $a = "y" }}{{ end }}{{ $a }}', 'y'],
  ['{{ $a := "x" }}{{ if true }}{{ $a := "y" }}{{ end }}{{ $a }}', 'x'],
  ['# it\'s a comment\nx{a="{{ .name }}\'"}', '# it\'s a comment\nx{a="Prod\'"}'],
])('%s', (template, query) => {
  expect(render(template)).toBe(query);
});

test('only a field of the cluster makes a query run for each cluster', () => {
  expect(compileTemplate('x{namespace="{{ .namespace }}"}').perCluster).toBe(false);
  expect(compileTemplate('{{ if .uid }}x{{ end }}').perCluster).toBe(true);
});

test('no name can end the string that it is put in', () => {
  const unit = fc.constantFrom('"', "'", '\\', '`', '\n', '}', '#', 'a');
  fc.assert(
    fc.property(fc.string({ unit }), (name) => {
      expect(JSON.parse(render('"{{ .name }}"', { name }))).toBe(name);
      const [, inside] = /^'((?:[^'\\\n]|\\['\\n])*)'$/.exec(render("'{{ .name }}'", { name })) ?? [];
      expect(inside?.replace(/\\(.)/g, (_, escaped) => (escaped === 'n' ? '\n' : escaped))).toBe(name);
    }),
    { seed: 1 },
  );
  expect(() => render('`{{ .name }}`', { name: '`' })).toThrow('inside double quotes');
});

test.each([
  ['x{a="{{ .sever }}"}', 'did you mean .server?'],
  ['x{a="{{ .server }"}', 'is never closed'],
  ['x{a={{ .server }}}', 'inside double quotes'],
  ['{{ range .name }}{{ end }}', '"range" is not supported'],
  ['{{ if .name }}x', 'is not closed'],
  ['x{{ end }}', 'has no {{ if }}'],
  ['{{ $a }}', '$a is not declared'],
  ['{{ trimPrefix .name }}', 'trimPrefix takes 2 arguments, not 1'],
  ['{{ (lower .name }}', 'a ( is never closed'],
  ['{{ (urlParse .server).constructor }}', 'there is no field .constructor'],
  ['"{{ urlParse .server }}"', 'pick one of its fields'],
  ['{{ }}', 'must hold one value'],
])('%s stops start-up', (query, cause) => {
  const load = () =>
    parseConfig(`metrics:\n  custom:\n    syncs:\n      query: ${JSON.stringify(query)}\n`, 'config.yaml');
  expect(load).toThrow('metrics.custom.syncs.query');
  expect(load).toThrow(cause);
});
