// Part of kernels_vector.cc: the noise that noise.h describes.

constexpr hn::RebindToUnsigned<Tag> words;
using Words = hn::Vec<decltype(words)>;

HWY_INLINE Words mix(Words x)
{
    x = (x ^ hn::ShiftRight<16>(x)) * hn::Set(words, 0x7feb352du);
    x = (x ^ hn::ShiftRight<15>(x)) * hn::Set(words, 0x846ca68bu);
    return x ^ hn::ShiftRight<16>(x);
}

// Uses up each word's top bit.
HWY_INLINE V next_signed(float level, Words& signs)
{
    const V result = hn::CopySignToAbs(hn::Set(d, level), hn::BitCast(d, signs));
    signs += signs;
    return result;
}

void noise(uint64_t key, uint32_t first_tile, float rms, Sample* out, int tiles)
{
    // The hashes of a batch are made first, so that their long chains of steps overlap.
    constexpr int batch_tiles = 8;
    const float* pool = noise_pool();
    auto* to = reinterpret_cast<float*>(out);
    for (int done = 0; done < tiles; done += batch_tiles) {
        const int count = HWY_MIN(batch_tiles, tiles - done) * noise_tile_hashes;
        const uint32_t first = (first_tile + done) * noise_tile_hashes + uint32_t(key);
        HWY_ALIGN uint32_t hashes[batch_tiles * noise_tile_hashes];
        for (int i = 0; i < count; i += lanes) {
            const Words once = mix(hn::Iota(words, 0) + hn::Set(words, first + i));
            hn::Store(mix(once ^ hn::Set(words, uint32_t(key >> 32))), words, hashes + i);
        }
        for (const uint32_t* tile = hashes; tile < hashes + count; tile += noise_tile_hashes) {
            Words signs[row_parts / lanes];
            for (int part = 0; part < row_parts; part += lanes)
                signs[part / lanes] = hn::Load(words, tile + noise_tile_rows / 2 + part);
            for (int pair = 0; pair < noise_tile_rows / 2; ++pair, to += 2 * row_parts) {
                prefetch_ahead(to);
                prefetch_ahead(to + row_parts);
                const auto [one, other] = places_of(tile[pair]);
                for (int part = 0; part < row_parts; part += lanes) {
                    const V a = hn::LoadU(d, pool + one + part),
                            b = hn::LoadU(d, pool + other + part);
                    hn::StoreU((a + b) * next_signed(rms, signs[part / lanes]), d, to + part);
                    hn::StoreU((a - b) * next_signed(rms, signs[part / lanes]), d,
                               to + row_parts + part);
                }
            }
        }
    }
}
