using System.Collections;

namespace FlashFarm.Scripts;

/// <summary>What a script's unchecked reads gave, packed end to end: there may be millions of one byte each.</summary>
internal sealed class ReadLog : IReadOnlyList<(int Line, byte[] Bytes)>
{
    private readonly List<(int Line, int End)> _reads = [];
    private readonly List<byte> _bytes = [];

    public int Count => _reads.Count;

    public (int Line, byte[] Bytes) this[int index] =>
        (_reads[index].Line, [.. _bytes[(index == 0 ? 0 : _reads[index - 1].End).._reads[index].End]]);

    public void Add(int line, ReadOnlySpan<byte> bytes)
    {
        _bytes.AddRange(bytes);
        _reads.Add((line, _bytes.Count));
    }

    public IEnumerator<(int Line, byte[] Bytes)> GetEnumerator() =>
        Enumerable.Range(0, Count).Select(index => this[index]).GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
}
