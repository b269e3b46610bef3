import type { TextOrigin } from '../host.ts';
import type { Frame } from './frame.ts';
import type { Run } from './scope.ts';

export interface BlockDefinition {
  frame: Frame;
  run: Run;
}

/** Depends on the text alone, so it is shared by all files and engines with that text. */
export interface CompiledTemplate extends BlockDefinition {
  blocks: Map<string, BlockDefinition>;
}

export interface TemplateName {
  /** What `./` and `../` are joined to. */
  path: string;
  /** The path starts at the source's root, as for the file being rendered, not at a search directory. */
  rooted: boolean;
}

export interface TemplateText {
  /** As the user wrote it, for excerpts. */
  text: string;
  origin?: TextOrigin | undefined;
  /** `value`: a string handed to `render`, whose failures belong to the template that called it. */
  role?: 'condition' | 'value';
}

export interface Template extends TemplateText {
  compiled: CompiledTemplate;
  name?: TemplateName;
}
