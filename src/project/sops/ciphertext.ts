import { createDecipheriv } from 'node:crypto';

export type Ciphertext = {
  data: string;
  iv: string;
  tag: string;
  type: string;
  /** Authenticated with the value, which binds it to its place in the file. */
  context: string;
};

const pattern = /^ENC\[AES256_GCM,data:([^,]+),iv:([^,]+),tag:([^,]+),type:(\w+)\]/;

export function parseCiphertext(text: string, context: string): Ciphertext | undefined {
  const [, data, iv, tag, type] = pattern.exec(text) ?? [];
  return data && iv && tag && type ? { data, iv, tag, type, context } : undefined;
}

/** Undefined when the key, the context or the ciphertext is not the one that was used. */
export function openCiphertext({ data, iv, tag, context }: Ciphertext, dataKey: Uint8Array): Buffer | undefined {
  try {
    const decipher = createDecipheriv('aes-256-gcm', dataKey, Buffer.from(iv, 'base64'), { authTagLength: 16 });
    decipher.setAAD(Buffer.from(context)).setAuthTag(Buffer.from(tag, 'base64'));
    return Buffer.concat([decipher.update(data, 'base64'), decipher.final()]);
  } catch {
    return undefined;
  }
}
