using System.Collections;

namespace FlashFarm;

/// <summary>Bytes that are put at addresses in any order, and read from the lowest to the highest with FF in the gaps.</summary>
internal sealed class SparseImage : ReadOnlyStream
{
    private const int ChunkBytes = 4096;

    private readonly Dictionary<long, (byte[] Bytes, BitArray Given)> _chunks = [];
    private long _position;

    public long Lowest { get; private set; } = long.MaxValue;

    /// <summary>The address after the highest.</summary>
    public long End { get; private set; }

    public override long Length => Math.Max(0, End - Lowest);

    public override long Position => _position;

    /// <summary>Returns the first address that already has another value, if there is one.</summary>
    public long? Put(long address, ReadOnlySpan<byte> bytes)
    {
        if (!bytes.IsEmpty)
            (Lowest, End) = (Math.Min(Lowest, address), Math.Max(End, address + bytes.Length));
        while (!bytes.IsEmpty)
        {
            if (!_chunks.TryGetValue(address / ChunkBytes, out var chunk))
            {
                _chunks[address / ChunkBytes] = chunk = (new byte[ChunkBytes], new(ChunkBytes));
                chunk.Bytes.AsSpan().Fill(0xFF);
            }

            for (var at = (int)(address % ChunkBytes); at < ChunkBytes && !bytes.IsEmpty; at++, address++, bytes = bytes[1..])
            {
                if (chunk.Given[at] && chunk.Bytes[at] != bytes[0])
                    return address;
                (chunk.Bytes[at], chunk.Given[at]) = (bytes[0], true);
            }
        }

        return null;
    }

    public override int Read(Span<byte> buffer)
    {
        var (number, at) = Math.DivRem(Lowest + _position, ChunkBytes);
        var piece = buffer[..(int)Math.Min(Math.Min(buffer.Length, ChunkBytes - at), Length - _position)];
        if (_chunks.TryGetValue(number, out var chunk))
            chunk.Bytes.AsSpan((int)at, piece.Length).CopyTo(piece);
        else
            piece.Fill(0xFF);
        _position += piece.Length;
        return piece.Length;
    }
}
