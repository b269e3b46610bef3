"""Renders templates with real Jinja2 and PyYAML, set up as in Kluctl. JSON in, JSON out; a failure gives null."""
import json
import sys
import warnings

import jinja2
import yaml

warnings.simplefilter("ignore")


class Dumper(yaml.SafeDumper):
    def represent_text(self, text):
        style = "|" if len(text.splitlines()) > 1 else "'" if text.isdigit() else None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=style)


Dumper.add_representer(str, Dumper.represent_text)
yaml.SafeLoader.add_constructor("tag:yaml.org,2002:value", yaml.SafeLoader.construct_yaml_str)


@jinja2.pass_context
def get_var(context, name):
    return context.get_all().get(name)


request = json.load(sys.stdin)
variables = json.dumps(request["variables"], sort_keys=True)


def render(case):
    environment = jinja2.Environment(
        loader=jinja2.DictLoader(case.get("files", {})),
        undefined=jinja2.StrictUndefined,
        extensions=["jinja2.ext.loopcontrols"],
    )
    environment.globals.update(json.loads(variables), get_var=get_var)
    environment.filters.update(
        to_yaml=lambda value: yaml.dump(value, Dumper=Dumper, sort_keys=False),
        from_yaml=yaml.safe_load,
        to_json=lambda value: json.dumps(value),
    )
    try:
        return environment.from_string(case["template"]).render()
    except Exception:
        return None


json.dump([render(case) for case in request["cases"]], sys.stdout)
