using FlashFarm.V1;

namespace FlashDevice.Service;

/// <summary>What this process can tell an orchestrator of a registry that has gone back. It is for one task.</summary>
internal sealed class Recollection
{
    private const int MaxDeletions = 4096;

    // Each may hold a spec of 64 KiB, and a former one.
    private const int AssignmentsPerMessage = 16;

    private readonly Queue<Deletion> _deletions = [];

    public void Add(IEnumerable<Deletion> deletions)
    {
        foreach (var deletion in deletions)
            _deletions.Enqueue(deletion);
        while (_deletions.Count > MaxDeletions)
            _deletions.Dequeue();
    }

    public List<Memories> Of(Instances instances)
    {
        var hosted = instances.All.Select(instance => instance.Hosted).OfType<Assignment>().Where(held => !held.Entry.IsEmpty);
        List<Memories> memories =
            [.. hosted.Chunk(AssignmentsPerMessage).Select(some => new Memories { Assignments = { some } })];
        if (_deletions.Count > 0)
            memories.Add(new() { Deletions = { _deletions } });
        return memories;
    }
}
