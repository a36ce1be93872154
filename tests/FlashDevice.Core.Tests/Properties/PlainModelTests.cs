namespace FlashDevice.Core.Tests;

/// <summary>Legal traffic, compared with an array of bytes that only knows AND and FF.</summary>
public class PlainModelTests
{
    private const int Blocks = 6;

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public async Task Legal_sequences_agree_with_the_model_and_raise_no_violation(string name)
    {
        for (var seed = 0; seed < 6; seed++)
        {
            var chip = LocalChip.Create(Chips.Spec(name) with
            {
                Timing = (TimingMode)(seed % 3),
                BusTiming = seed % 4 < 2 ? BusTimingMode.Checked : BusTimingMode.Controller,
                Violations = new Dictionary<string, ViolationLevel> { ["all"] = ViolationLevel.Error },
            });
            chip.ViolationReported += violation => Assert.Fail(violation.ToString());
            var driver = new Driver(chip, new(seed), ecc: chip.Part.Has(PartFeatures.OnDieEcc) && seed % 2 == 0);
            await driver.Restart();
            for (var operation = 0; operation < 250; operation++)
                await driver.Step();
            await driver.CompareBlocks(0, Blocks);
        }
    }

    private sealed class Driver(LocalChip chip, Random random, bool ecc)
    {
        private readonly Part _part = chip.Part;
        private readonly Dictionary<int, byte[]> _pages = [];
        private readonly int[] _nextPage = new int[Blocks];
        private readonly int[] _programsOfLast = new int[Blocks];

        // On-die parity is the chip's own business.
        private int Size => ecc ? _part.PageSize + (_part.Ecc!.Parity?.Offset ?? _part.SpareSize) : _part.RawPageSize;

        public async Task Restart()
        {
            await chip.ExecuteAsync(new Batch().PowerOff().PowerOn().Wait());
            await chip.ResetAsync();
            await chip.UseBufferReadsAsync(0, default);
            if (!ecc)
                await chip.WithoutEcc();
            else if (_part.Bus == BusKind.Parallel)
                await chip.CompleteAsync(new Batch().SetFeature(0x90, 0x08), 0, default);
        }

        public Task Step()
        {
            var block = random.Next(Blocks);
            return random.Next(20) switch
            {
                0 => Restart(),
                1 => Erase(block),
                2 => ProgramBlocks(random.Next(Blocks - 2)),
                3 => CompareBlocks(random.Next(Blocks - 2), 1 + random.Next(3)),
                < 7 => Copy(block),
                < 13 => Program(block),
                _ => ComparePart(_part.RowOf(block, random.Next(Math.Min(_nextPage[block] + 1, _part.PagesPerBlock)))),
            };
        }

        public async Task CompareBlocks(int first, int count)
        {
            foreach (var (index, page) in (await chip.ReadBlocksAsync(first, count)).Index())
            {
                Assert.Equal(EccStatus.NoErrors, page.Ecc);
                Assert.True(
                    page.Bytes.Span[..Size].SequenceEqual(Model(_part.RowOf(first, index))), $"block {first}, page {index}");
            }
        }

        private async Task ComparePart(int row)
        {
            var column = random.Next(Size);
            var count = 1 + random.Next(Size - column);
            var reply = await chip.CompleteAsync(new Batch().ReadPage(_part, row, column, count), row, default);
            Assert.Equal(Model(row)[column..(column + count)], reply.Data[^count..].ToArray());
        }

        private async Task Erase(int block)
        {
            await chip.EraseBlockAsync(block);
            for (var page = 0; page < _part.PagesPerBlock; page++)
                _pages.Remove(_part.RowOf(block, page));
            _nextPage[block] = 0;
        }

        private async Task Program(int block)
        {
            var again = !ecc && _nextPage[block] > 0 && _programsOfLast[block] < _part.Nop && random.Next(2) == 0;
            var page = again ? _nextPage[block] - 1 : _nextPage[block] + random.Next(3);
            if (page >= _part.PagesPerBlock)
                return;
            var bytes = Chips.Noise(1 + random.Next(Size), random.Next());

            // A second program may only clear more bits.
            var stored = Model(_part.RowOf(block, page));
            for (var i = 0; i < bytes.Length; i++)
                bytes[i] &= stored[i];
            await chip.ProgramPageAsync(block, page, bytes);
            Note(_part.RowOf(block, page), bytes, again);
        }

        private async Task ProgramBlocks(int first)
        {
            var pages = 1 + random.Next(3 * _part.PagesPerBlock);
            for (var block = first; block <= first + (pages - 1) / _part.PagesPerBlock; block++)
                await Erase(block);
            var bytes = Chips.Noise(pages * _part.PageSize, random.Next());
            await chip.ProgramBlocksAsync(first, bytes);
            foreach (var (index, page) in bytes.Chunk(_part.PageSize).Index())
                Note(_part.RowOf(first, index), page, again: false);
        }

        /// <summary>Copies a page within its plane and parity, with its first byte replaced.</summary>
        private async Task Copy(int block)
        {
            var page = _nextPage[block];
            var canCopy = _part.Bus == BusKind.Spi || _part.Has(PartFeatures.CopyBack | PartFeatures.PageCopy);
            if (page >= _part.PagesPerBlock || !canCopy)
                return;
            var (from, to, patch) = (
                _part.RowOf((block + 2) % Blocks, page % 2), _part.RowOf(block, page), (byte)random.Next(256));
            var pageCopy = _part.Has(PartFeatures.PageCopy);
            var copy = _part.Bus == BusKind.Spi
                ? new Batch().Unlock(_part).Spi([0x13, 0, (byte)(from >> 8), (byte)from]).Wait()
                    .Spi([0x06]).Spi([0x84, (byte)(block % 2 << 4), 0, patch]).Spi([0x10, 0, (byte)(to >> 8), (byte)to]).Wait()
                : new Batch().Command(0x00).PageAddress(_part, from, 0).Command(pageCopy ? (byte)0x30 : (byte)0x35).Wait()
                    .Load(_part, pageCopy ? (byte)0x8C : (byte)0x85, to, new[] { patch }).Command(0x10).Wait();
            await chip.CompleteAsync(copy, to, default);
            Note(to, [patch, .. Model(from)[1..]], again: false);
        }

        private void Note(int row, byte[] bytes, bool again)
        {
            var cells = _pages[row] = Model(row);
            for (var i = 0; i < bytes.Length; i++)
                cells[i] &= bytes[i];
            var block = _part.BlockOf(row);
            (_nextPage[block], _programsOfLast[block]) = (_part.PageOf(row) + 1, again ? _programsOfLast[block] + 1 : 1);
        }

        private byte[] Model(int row) => _pages.GetValueOrDefault(row) ?? Chips.Filled(Size, 0xFF);
    }
}
