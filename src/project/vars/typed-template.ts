// Kluctl's manual promises that `c: {{ '{{ a }}' }}` under `values` keeps the type of `a`. What the first render leaves
// of it is not valid YAML, so such a value is carried as marked text until its entry is rendered.

const mark = '\ue000typed:';

export function markBareTemplates(text: string): string {
  return text.replace(/(?<=[:-] +)\{\{[^\n]*\}\}(?=[ \t]*$)/gm, (template) => JSON.stringify(mark + template));
}

/** The template in a marked text. */
export function typedTemplateOf(text: string): string | undefined {
  return text.startsWith(mark) ? text.slice(mark.length) : undefined;
}

export function hasMarksOutsideValues(config: unknown): boolean {
  return JSON.stringify(config, (key, value: unknown) => (key === 'values' ? undefined : value)).includes(mark);
}
