/** What the Secrets of a Migration hold for one database. Certificates and keys are PEM text. */
export interface SideSecrets {
  username?: string;
  password?: string;
  ca?: string;
  cert?: string;
  key?: string;
  /** The source's secure connect bundle, a zip file. */
  bundle?: Buffer;
}

export interface Secrets {
  source: SideSecrets;
  target: SideSecrets;
}
