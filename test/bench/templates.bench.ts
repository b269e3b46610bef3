// Renders the same manifests with Clew and with Jinja2, the engine inside Kluctl. Neither figure includes start-up.
import { execFileSync } from 'node:child_process';
import { TemplateEngine } from '../../src/jinja/engine.ts';

const fileCount = 500;
const filesPerItem = 5;
const service = (index) => ({
  image: `registry.example/app-${index}:1.${index}`,
  replicas: 1 + (index % 3),
  ports: [80, 443, 9090],
  env: Object.fromEntries(Array.from({ length: 12 }, (_, key) => [`SETTING_${key}`, `value ${key}`])),
});
const variables = {
  services: Object.fromEntries(Array.from({ length: fileCount }, (_, i) => [`app${i}`, service(i)])),
};
const templates = Array.from(
  { length: fileCount },
  (_, index) => `{% set app = services.app${index} %}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ 'App${index}' | lower }}
spec:
  replicas: {{ app.replicas * 2 if app.replicas > 1 else 1 }}
  template:
    spec:
      containers:
        - image: {{ app.image }}
          args: {{ app.ports | map('string') | list | tojson }}
          env:
            {%- for name, value in app.env.items() %}
            - {name: {{ name }}, value: "{{ value | replace(' ', '-') }}"}
            {%- endfor %}
          tier: {{ app.tier | default('web') }}
`,
);

const jinja2 = `
import json, sys, time, jinja2
request = json.load(sys.stdin)
environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
environment.globals.update(request["variables"])
start = time.perf_counter()
compiled = [environment.from_string(text) for text in request["templates"]]
output = [template.render() for template in compiled]
first = time.perf_counter()
[template.render() for template in compiled]
json.dump({"output": output, "first": (first - start) * 1000, "again": (time.perf_counter() - first) * 1000,
           "version": jinja2.__version__}, sys.stdout)
`;

function renderAll() {
  const start = performance.now();
  let engine;
  const output = templates.map((text, index) => {
    if (index % filesPerItem === 0) engine = new TemplateEngine(variables);
    return engine.renderString(text);
  });
  return { output, took: performance.now() - start };
}

export default async function () {
  const sortKeys = (_key, value) =>
    value.constructor === Object
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  const input = JSON.stringify({ variables, templates }, sortKeys);
  const baseline = JSON.parse(execFileSync('/usr/bin/python3', ['-c', jinja2], { input, encoding: 'utf8' }));
  const [first, again] = [renderAll(), renderAll()];
  if (first.output.join() !== baseline.output.join()) throw new Error('the two engines rendered different text');
  console.log(`| ${fileCount} manifests | Parse and render | Render again |\n|---|---|---|`);
  console.log(`| Jinja2 ${baseline.version} | ${baseline.first.toFixed(0)} ms | ${baseline.again.toFixed(0)} ms |`);
  console.log(`| Clew | ${first.took.toFixed(0)} ms | ${again.took.toFixed(0)} ms |`);
}
