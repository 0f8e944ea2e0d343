/** How engines differ. Code outside `engine/` asks for these, and never for the kind of engine. */
export interface Capabilities {
  /** Other processes can connect, and a statement goes on after its gateway has died. */
  readonly supportsOtherClients: boolean;
  /** A Replicated database takes no table from another database. */
  readonly supportsCrossDatabaseRename: boolean;
  /** A replicated table drops an attached part that equals one it already has, as if it were a retry. */
  readonly supportsAttachingEqualParts: boolean;
  /** The clone of a replicated table gets a Keeper path of its own from the database. */
  readonly supportsReplicatedClones: boolean;
}

export const SINGLE_SERVER: Capabilities = {
  supportsOtherClients: true,
  supportsCrossDatabaseRename: true,
  supportsAttachingEqualParts: true,
  supportsReplicatedClones: false,
};

export const EMBEDDED: Capabilities = { ...SINGLE_SERVER, supportsOtherClients: false };

export const REPLICATED: Capabilities = {
  supportsOtherClients: true,
  supportsCrossDatabaseRename: false,
  supportsAttachingEqualParts: false,
  supportsReplicatedClones: true,
};
