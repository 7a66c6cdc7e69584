// Each way in which the product leaves the checkout: the image, a tarball and a git URL.
import { cpSync, existsSync, mkdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { output } from './harness/process.ts';
import { Site } from './harness/site.ts';
import { ROOT } from './harness/tools.ts';

const FLEET = { clusters: ['a', 'b'].map((name) => ({ server: `https://${name}.example`, metrics: { objects: 9 } })) };

let site: Site;
let source: string;

/** With the machine's npm settings. */
function shell(command: string, cwd: string): Promise<string> {
  const npm = { npm_config_prefer_offline: 'true', npm_config_audit: 'false', npm_config_local_prefix: undefined };
  return output('sh', ['-c', command], { cwd, env: { ...process.env, ...npm } });
}

function folder(name: string): string {
  mkdirSync(join(site.dir, name), { recursive: true });
  return join(site.dir, name);
}

async function expectPlan(command: string, cwd: string): Promise<void> {
  const fleet = site.write('fleet.json', JSON.stringify(FLEET));
  const plan = JSON.parse(await shell(`${command} plan --fleet ${fleet} --replicas 2 --json`, cwd));
  expect(plan.clusters.map(({ shard }: { shard: number }) => shard).sort()).toEqual([0, 1]);
}

beforeAll(async () => {
  site = await Site.open();
  // Packing builds, so it is done in a copy: other tests are running from dist/.
  source = join(site.dir, 'source');
  cpSync(ROOT, source, {
    recursive: true,
    filter: (path) => !/^(node_modules|dist|\.git)$/.test(relative(ROOT, path)),
  });
  const git = 'git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false';
  await shell(`${git} init -q && ${git} add . && ${git} commit -qm copy`, source);
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'));
});
afterAll(() => site.close());

test('the Dockerfile uses nothing that needs BuildKit', () => {
  const dockerfile = readFileSync(join(source, 'Dockerfile'), 'utf8');
  expect(dockerfile).not.toMatch(/\$\{?(BUILD|TARGET)|^(RUN|COPY|ADD) --(?!from=|chown=)|<<|^# *syntax/m);
});

test("the Dockerfile's steps build an entry point that needs no node_modules", async () => {
  const allowed = readFileSync(join(source, '.dockerignore'), 'utf8').split('\n');
  let [stage, cwd, user, entryPoint] = ['', '', 'root', ''];
  for (const line of readFileSync(join(source, 'Dockerfile'), 'utf8').split('\n')) {
    const [instruction, ...words] = line.split(' ');
    const rest = words.join(' ');
    if (instruction === 'FROM') stage = /AS (\w+)/.exec(line)?.[1] ?? 'image';
    if (instruction === 'WORKDIR') cwd = folder(stage + rest);
    if (instruction === 'RUN') await shell(rest, cwd);
    if (instruction === 'USER') user = rest;
    if (instruction === 'ENTRYPOINT') {
      entryPoint = JSON.parse(rest)
        .join(' ')
        .replace(' /', ` ${folder(stage)}/`);
    }
    if (instruction !== 'COPY') continue;
    const from = /--from=(\w+)/.exec(line)?.[1];
    for (const name of words.slice(from ? 1 : 0, -1)) {
      if (!from) expect(allowed).toContain(`!${name}`);
      const path = join(from ? folder(from) : source, name);
      cpSync(path, join(cwd, words.at(-1)!, statSync(path).isFile() ? basename(name) : ''), { recursive: true });
    }
  }
  expect(user).toMatch(/^[1-9]\d*:\d+$/);
  expect(existsSync(join(cwd, 'node_modules'))).toBe(false);
  await expectPlan(entryPoint, cwd);
  await shell(`${entryPoint} certs --out ${folder('certs')} --host localhost`, cwd);
  expect(existsSync(join(folder('certs'), 'tls.crt'))).toBe(true);
}, 400_000);

test.each([
  ['a tarball', async () => join(source, (await shell('npm pack --silent', source)).trim())],
  ['a git URL', async () => `git+file://${source}`],
])(
  'from %s, the package installs and runs demo and plan',
  async (name, locate) => {
    const project = folder(name.replaceAll(' ', '-'));
    await shell(`echo {} >package.json && npm install ${await locate()}`, project);
    expect(existsSync(join(project, 'node_modules/shardkeeper/manifests/kustomization.yaml'))).toBe(true);
    await expectPlan('node_modules/.bin/shardkeeper', project);
    expect(await shell('node_modules/.bin/shardkeeper demo', project)).toMatch(/replicas/i);
  },
  400_000,
);
