import kafkajs, { type PartitionAssigner } from 'kafkajs';

const { MemberAssignment, MemberMetadata } = kafkajs.AssignerProtocol;
const NAME = 'roundrobin';
const NO_DATA = Buffer.alloc(0);

/**
 * Assigns each topic's partitions to the members that subscribed to it. kafkajs's own assigner assumes that all
 * read the leader's topics, but datasources with different topics often share a group.
 */
export const assignByTopic: PartitionAssigner = ({ cluster }) => ({
  name: NAME,
  version: 0,
  protocol: ({ topics }) => ({
    name: NAME,
    metadata: MemberMetadata.encode({ version: 0, topics, userData: NO_DATA }),
  }),
  async assign({ members }) {
    const readers = members
      .map(({ memberId, memberMetadata }) => ({
        memberId,
        topics: MemberMetadata.decode(memberMetadata)?.topics ?? [],
      }))
      .sort((one, other) => one.memberId.localeCompare(other.memberId));
    await cluster.addMultipleTargetTopics([...new Set(readers.flatMap(({ topics }) => topics))]);
    return readers.map((reader) => {
      const shares = reader.topics.map((topic) => {
        const peers = readers.filter(({ topics }) => topics.includes(topic));
        const partitions = cluster.findTopicPartitionMetadata(topic).map(({ partitionId }) => partitionId);
        return [topic, partitions.filter((partition) => peers[partition % peers.length] === reader)];
      });
      const assignment = Object.fromEntries(shares);
      const memberAssignment = MemberAssignment.encode({ version: 0, assignment, userData: NO_DATA });
      return { memberId: reader.memberId, memberAssignment };
    });
  },
});
