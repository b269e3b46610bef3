import type { TemplateHost } from '../host.ts';
import { spend, spendOnText, TextBuffer } from '../limits.ts';
import { needText, PyObject, type Names, type Value } from '../python/value.ts';
import { runTemplate } from './blocks.ts';
import { compile } from './compile.ts';
import { decodeTemplate, FileSearch, resolveName } from './files.ts';
import { Context } from './scope.ts';
import type { Template } from './template.ts';

/** A rendered template: its text, and the macros and variables that `import` offers. */
export class TemplateModule extends PyObject {
  readonly typeName = 'TemplateModule';

  constructor(
    private readonly context: Context,
    readonly text: string,
  ) {
    super();
  }

  override attribute(name: string): Value | undefined {
    return this.context.exported.has(name) ? this.context.assigned.get(name) : undefined;
  }

  override attributeNames(): Iterable<string> {
    return this.context.exported;
  }

  override toText(): string {
    return this.text;
  }
}

/** What the renders of one engine share: the globals, and the templates loaded so far. */
export class Environment {
  readonly files: FileSearch;
  private readonly templates = new Map<string, Template | undefined>();
  private readonly modules = new Map<Template, TemplateModule>();

  constructor(
    readonly globals: Names,
    readonly host: TemplateHost,
  ) {
    this.files = new FileSearch(host);
  }

  find(written: Value, user: Template): Template | undefined {
    const name = resolveName(needText(written), user.name);
    const key = `${name.rooted}:${name.path}`;
    if (!this.templates.has(key)) {
      spend(100);
      const file = this.files.find(name);
      this.templates.set(
        key,
        file && { ...compile({ text: decodeTemplate(file), origin: { file: file.path } }), name },
      );
    }
    return this.templates.get(key);
  }

  load(name: Value, user: Template): Template {
    return this.find(name, user) ?? this.files.failToFind([name]);
  }

  run(template: Template, variables: Names): TemplateModule {
    const [context, output] = [new Context(this, template, variables), new TextBuffer()];
    spend(5);
    context.addBlocks(template);
    runTemplate(context, template, output);
    return new TemplateModule(context, output.text);
  }

  /** Without the context a template runs once, and its importers share the result. */
  sharedModule(template: Template): TemplateModule {
    const module = this.modules.get(template) ?? this.run(template, this.globals);
    this.modules.set(template, module);
    return module;
  }

  renderValue(text: string, variables: Names): string {
    spendOnText(text.length);
    spend(20);
    return this.run(compile({ text, role: 'value' }), variables).text;
  }
}
