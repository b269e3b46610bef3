export type AwsKeys = { accessKeyId: string; secretAccessKey: string; sessionToken?: string };

export type AzureKeys = {
  tenantId?: string;
  clientId: string;
  clientSecret?: string;
  clientCertificate?: string;
  clientCertificatePassword?: string;
  clientCertificateSendChain?: boolean;
  authorityHost?: string;
};

/** What a render may decrypt files and read stores with. Plain data, so that it can cross threads. */
export type Keys = {
  /** Whether this process's own environment, files, GnuPG and cloud identity may be used as well. */
  ambient: boolean;
  /** The texts of age key files. */
  age?: string[];
  /** Armored private keys. */
  pgp?: string[];
  vaultToken?: string;
  aws?: AwsKeys;
  azure?: AzureKeys;
  /** The text of a credentials file. */
  gcp?: string;
};
